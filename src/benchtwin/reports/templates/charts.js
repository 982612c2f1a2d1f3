// Builds Bokeh plots from what browser.py describes, and renews their numbers.

const FONT = "Segoe UI, Helvetica, Arial, sans-serif";
const [x, y] = [{ field: "x" }, { field: "y" }];
const line = (colour, look) => ["Line", { x, y, line_color: colour, line_join: "round", ...look }];
const marks = (colour, look) => ["Scatter", { x, y, line_color: colour, fill_color: colour, ...look }];
const GLYPHS = {
  line: (colour) => line(colour, { line_width: 1.8 }),
  trace: (colour) => line(colour, { line_alpha: 0.75 }),
  dashes: (colour) => line(colour, { line_width: 1.3, line_dash: [5, 4] }),
  dots: (colour) => marks(colour, { size: 4, fill_alpha: 0.55, line_color: null }),
  points: (colour) => marks(colour, { size: 8, line_color: "white" }),
  rings: (colour) => marks(colour, { size: 10, fill_color: "white", line_width: 2.5 }),
  crosses: (colour) => marks(colour, { size: 9, marker: "x", line_width: 1.5 }),
  band: (colour) => ["Patch", { x, y, fill_color: colour, fill_alpha: 0.18, line_color: null }],
  horizontal: (colour) => ["HSpan", { y, line_color: colour, line_dash: [2, 3] }],
  vertical: (colour) => ["VSpan", { x, line_color: colour, line_dash: [2, 3] }],
  events: (colour) => ["VSpan", { x, line_color: colour, line_alpha: 0.35 }],
  shades: (colour) => [
    "VStrip",
    { x0: x, x1: { field: "x_end" }, fill_color: colour, fill_alpha: 0.16, line_color: null },
  ],
};

const make = (type, attributes = {}) => new (Bokeh.require("base").default_resolver.get(type))(attributes);
const model = (name) => window.Bokeh?.documents[0]?.get_model_by_name(name);
const isZoomed = (range) => range.start !== range.reset_start || range.end !== range.reset_end;
// Plain text, or Bokeh would read a user's `$$` as TeX.
const plain = (text) => make("PlainText", { text });

function unpack(columns) {
  const numbers = (text) => new Float64Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const each = ([name, column]) => [name, typeof column === "string" ? numbers(column) : column];
  return Object.fromEntries(Object.entries(columns).map(each));
}

function addAxis(plot, dimension, { label, isLog, categories, ticks }) {
  const ticker = categories.length || ticks.length
    ? make("FixedTicker", { ticks: [...categories.keys(), ...ticks] })
    : make(isLog ? "LogTicker" : "BasicTicker", { desired_num_ticks: dimension ? 5 : 6 });
  const isCrowded = categories.length * Math.max(...categories.map((each) => each.length)) > 45;
  const axis = make(isLog ? "LogAxis" : "LinearAxis", {
    ticker,
    formatter: isLog
      ? make("CustomJSTickFormatter", { code: "return String(+tick.toPrecision(6))" })
      : make("BasicTickFormatter", { power_limit_high: 9, power_limit_low: -5 }),
    major_label_overrides: new Map(categories.map((name, place) => [place, plain(name)])),
    major_label_orientation: isCrowded && !dimension ? 0.5 : "horizontal",
    major_label_text_font: FONT,
    axis_label: plain(label),
    axis_label_text_font: FONT,
    axis_label_text_font_size: "12px",
    axis_label_text_font_style: "normal",
    axis_line_color: null,
    major_tick_line_color: "#aab1ba",
    major_tick_in: 0,
    minor_tick_line_color: null,
  });
  plot.add_layout(axis, dimension ? "left" : "below");
  plot.add_layout(make("Grid", { dimension, ticker, grid_line_color: "#eef0f2" }));
}

function addLayer(plot, { style, colour }, source) {
  const add = ([type, attributes], level = "glyph") =>
    plot.add_glyph(make(type, attributes), source, { level });
  if (style === "names") {
    const place = { x, x_offset: 4, y: plot.frame_height - 15, y_units: "screen" };
    const look = { text_font: FONT, text_font_size: "11px", text_color: colour };
    plot.add_layout(make("LabelSet", { text: { field: "text" }, source, ...place, ...look }));
  } else if (style === "events" || style === "shades") {
    const renderers = [add(GLYPHS[style](colour), "underlay")];
    plot.add_tools(make("HoverTool", { renderers, tooltips: "@text", visible: false }));
  } else {
    const bars = { x0: x, x1: x, y0: { field: "low" }, y1: { field: "high" }, line_color: colour };
    if ("low" in source.data) add(["Segment", { ...bars, line_width: 1.5 }]);
    add(GLYPHS[style](colour));
  }
}

function drawCharts(layout, data) {
  const ranges = {};
  for (const [name, [start, end]] of Object.entries(data.ranges)) {
    ranges[name] = make("Range1d", { name, start, end, reset_start: start, reset_end: end });
  }
  const plots = new (Bokeh.require("document").Document)();
  for (const chart of layout) {
    const tools = ["BoxZoomTool", "PanTool", "ResetTool", "SaveTool"].map((name) => make(name));
    const plot = make("Plot", {
      x_range: ranges[chart.x.range],
      y_range: ranges[chart.y.range],
      x_scale: make(chart.x.isLog ? "LogScale" : "LinearScale"),
      y_scale: make(chart.y.isLog ? "LogScale" : "LinearScale"),
      frame_height: chart.height,
      height: null,
      sizing_mode: "stretch_width",
      min_border_left: 88,
      outline_line_color: "#d5d9de",
      toolbar: make("Toolbar", { tools, active_drag: tools[0], logo: null, autohide: true }),
    });
    [chart.x, chart.y].forEach((axis, dimension) => addAxis(plot, dimension, axis));
    for (const layer of chart.layers) {
      const columns = unpack(data.sources[layer.source]);
      addLayer(plot, layer, make("ColumnDataSource", { name: layer.source, data: columns }));
    }
    plots.add_root(plot);
  }
  Bokeh.embed.add_document_standalone(plots, document.body, [...document.querySelectorAll(".plot")]);
}

function renewCharts({ sources, ranges }) {
  for (const [name, columns] of Object.entries(sources)) model(name)?.setv({ data: unpack(columns) });
  for (const [name, [start, end]] of Object.entries(ranges)) {
    const range = model(name);
    range?.setv({ reset_start: start, reset_end: end, ...(isZoomed(range) ? {} : { start, end }) });
  }
}
