# The instruments of benchtwin's drivers, for pyvisa-sim: a second check of their text commands.
# Settings are stored and read back; all else is a fixed reply. An unknown command queues an error.
# pyvisa-sim sends only text, so each binary block here is three points whose bytes are all ASCII.
# To use it, install the `sim` extra, copy this file beside the bench file, use the addresses below,
# and write `visa_library = "pyvisa_sim.yaml@sim"` under [connection].
spec: "1.1"

resources:
  GPIB0::16::INSTR: { device: HP 8753ES }
  GPIB0::17::INSTR: { device: Keysight E5061B }
  GPIB0::9::INSTR: { device: Agilent 3499A }
  GPIB0::10::INSTR: { device: Agilent 34980A }
  GPIB0::11::INSTR: { device: Agilent 34970A }
  GPIB0::12::INSTR: { device: Keithley 2000 }
  GPIB0::13::INSTR: { device: Keithley 2700 }
  GPIB0::7::INSTR: { device: InfiniiVision }
  ASRL1::INSTR: { device: Reglo Digital }
  ASRL2::INSTR: { device: VICI selector }
  ASRL3::INSTR: { device: Alicat }
  ASRL4::INSTR: { device: Reglo ICC }

devices:
  HP 8753ES:
    # No terminator follows a binary block, so each text reply carries its own.
    eom: { GPIB INSTR: { q: ";\n", r: "" } }
    error:
      error_queue:
        - { q: OUTPERRO, default: "0,\"NO ERRORS\"\n", command_error: "33,\"SYNTAX ERROR\"\n" }
    dialogues:
      - { q: "IDN?", r: "HEWLETT PACKARD,8753ES,MY40001541,7.74\n" }
      - { q: "OPC?", r: "1\n" }
      - { q: "SWET?", r: "1.000000000000000E-01\n" }
      - { q: PRES }
      - { q: HOLD }
      - { q: S21 }
      - { q: LINFREQ }
      - { q: SWEA }
      - { q: FORM3 }
      - { q: SING }
      - q: OUTPDATA # 2, 3j and 8
        r: "#A\0\x30\
          @\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\
          \0\0\0\0\0\0\0\0@\b\0\0\0\0\0\0\
          @\x20\0\0\0\0\0\0\0\0\0\0\0\0\0\0"
    properties:
      start:
        default: 30000
        getter: { q: "STAR?", r: "{:.15E}\n" }
        setter: { q: "STAR{:d}" }
        specs: { type: int, min: 30000, max: 3000000000 }
      stop:
        default: 3000000000
        getter: { q: "STOP?", r: "{:.15E}\n" }
        setter: { q: "STOP{:d}" }
        specs: { type: int, min: 30000, max: 3000000000 }
      points:
        default: 201
        getter: { q: "POIN?", r: "{:.15E}\n" }
        setter: { q: "POIN{:d}" }
        specs: { type: int, valid: [3, 11, 21, 26, 51, 101, 201, 401, 801, 1601] }
      if_bandwidth:
        default: 3700
        getter: { q: "IFBW?", r: "{:.15E}\n" }
        setter: { q: "IFBW{:d}" }
        specs: { type: int, valid: [10, 30, 100, 300, 1000, 3000, 3700, 6000] }
      power:
        default: 0
        getter: { q: "POWE?", r: "{:.15E}\n" }
        setter: { q: "POWE{}" }
        specs: { type: float, min: -70, max: 10 }
      source:
        default: 1
        getter: { q: "SOUP?", r: "{:d}\n" }
        setter: { q: "SOUP{:d}" }
        specs: { type: int, valid: [0, 1] }

  Keysight E5061B:
    eom: &lines { GPIB INSTR: { q: "\n", r: "\n" } }
    error: &scpi_errors
      error_queue:
        - { q: "SYST:ERR?", default: '+0,"No error"', command_error: '-113,"Undefined header"' }
    dialogues:
      - { q: "*IDN?", r: "Keysight Technologies,E5061B,MY00000000,A.02.00" }
      - { q: "*OPC?", r: "1" }
      - { q: "*CLS" }
      - { q: ":SYST:PRES" }
      - { q: ":CALC1:PAR1:DEF S21" }
      - { q: SEL }
      - { q: ":TRIG:SOUR BUS" }
      - { q: ":INIT1:CONT ON" }
      - { q: ":FORM:DATA REAL" }
      - { q: BORD SWAP }
      - { q: ":TRIG:SING" }
      - { q: "*WAI" }
      - { q: ":SYST:ERR?", r: '+0,"No error"' }
      - q: ":CALC1:DATA:SDAT?" # 2, 3j and 8
        r: "#6000048\
          \0\0\0\0\0\0\0@\0\0\0\0\0\0\0\0\
          \0\0\0\0\0\0\0\0\0\0\0\0\0\0\b@\
          \0\0\0\0\0\0\x20@\0\0\0\0\0\0\0\0"
    properties:
      start:
        default: 100000
        getter: { q: ":SENS1:FREQ:STAR?", r: "{:+.11E}" }
        setter: { q: ":SENS1:FREQ:STAR {:d}" }
        specs: { type: int, min: 5, max: 3000000000 }
      stop:
        default: 3000000000
        getter: { q: ":SENS1:FREQ:STOP?", r: "{:+.11E}" }
        setter: { q: ":SENS1:FREQ:STOP {:d}" }
        specs: { type: int, min: 5, max: 3000000000 }
      points:
        default: 201
        getter: { q: ":SENS1:SWE:POIN?", r: "{:+d}" }
        setter: { q: ":SENS1:SWE:POIN {:d}" }
        specs: { type: int, min: 2, max: 1601 }
      if_bandwidth:
        default: 30000
        getter: { q: ":SENS1:BAND?", r: "{:+.11E}" }
        setter: { q: ":SENS1:BAND {}" }
        specs: { type: float, min: 1, max: 300000 }
      power:
        default: 0
        getter: { q: ":SOUR1:POW?", r: "{:+.11E}" }
        setter: { q: ":SOUR1:POW {}" }
        specs: { type: float }
      source:
        default: 1
        getter: { q: ":OUTP?", r: "{:d}" }
        setter: { q: ":OUTP {:d}" }
        specs: { type: int, valid: [0, 1] }

  Agilent 3499A: # Knows one route: 100 and 110.
    eom: *lines
    error: *scpi_errors
    dialogues:
      - { q: "*IDN?", r: "Agilent Technologies, 3499, myxxxxxx, 4.0 2.0" }
      - { q: "*CLS" }
      - { q: "SYST:CTYPE? 1", r: VHF SW 44472 }
      - { q: "ROUT:OPEN ALL" }
      - { q: "ROUT:CLOS (@100,110)" }
      - { q: "ROUT:CLOS? (@100,110)", r: "1,1" }

  Agilent 34980A: # Knows one route, 2101 and 2201, and one scan: volts on 1001.
    eom: *lines
    error: *scpi_errors
    dialogues:
      - { q: "*IDN?", r: "Agilent Technologies,34980A,MY53151561,2.51-2.43-2.07-1.05" }
      - { q: "*CLS" }
      - { q: ABOR }
      - { q: "SYST:CTYP? 2", r: "Agilent Technologies,34941A,0,0" }
      - { q: "ROUT:CLOS (@2101,2201)" }
      - { q: "ROUT:CLOS? (@2101,2201)", r: "1,1" }
      - { q: "CONF:VOLT:DC AUTO,(@1001)" }
      - { q: "VOLT:DC:NPLC 1,(@1001)" }
      - { q: "TRIG:SOUR IMM" }
      - { q: COUNT 1 }
      - { q: ":FORM:READ:CHAN ON" }
      - { q: "ROUT:SCAN (@1001)" }
      - { q: ":READ?", r: "+6.00000000E-01,1001" }
      - { q: "READ?", r: "+6.00000000E-01,1001" }

  Agilent 34970A: # Knows one scan: ohms on 101 and 102.
    eom: *lines
    error: *scpi_errors
    dialogues:
      - { q: "*IDN?", r: "HEWLETT-PACKARD,34970A,0,13-2-2" }
      - { q: "*CLS" }
      - { q: ABOR }
      - { q: "CONF:RES AUTO,(@101,102)" }
      - { q: "RES:NPLC 1,(@101,102)" }
      - { q: "TRIG:SOUR IMM" }
      - { q: COUNT 1 }
      - { q: ":FORM:READ:CHAN ON" }
      - { q: "ROUT:SCAN (@101,102)" }
      - { q: ":READ?", r: "+1.00000000E+01,101,+9.90000000E+37,102" }
      - { q: "READ?", r: "+1.00000000E+01,101,+9.90000000E+37,102" }

  Keithley 2000: # Knows one reading: volts on its own input.
    eom: *lines
    error: *scpi_errors
    dialogues:
      - { q: "*IDN?", r: "KEITHLEY INSTRUMENTS INC.,MODEL 2000,0772543,A10  /A02" }
      - { q: "*CLS" }
      - { q: "*RST" }
      - { q: ABOR }
      - { q: ":INIT:CONT OFF" }
      - { q: ":FORM:ELEM READ,UNIT" }
      - { q: ":FUNC 'VOLT:DC'" }
      - { q: ":VOLT:DC:NPLC 1" }
      - { q: ":READ?", r: "+1.23456789E-03VDC" }

  Keithley 2700: # Knows one reading: ohms on 101.
    eom: *lines
    error: *scpi_errors
    dialogues:
      - { q: "*IDN?", r: "KEITHLEY INSTRUMENTS INC.,MODEL 2700,1150720,B09  /A02" }
      - { q: "*CLS" }
      - { q: "*RST" }
      - { q: ABOR }
      - { q: ":INIT:CONT OFF" }
      - { q: ":FORM:ELEM READ,UNIT" }
      - { q: ":FUNC 'RES'" }
      - { q: ":ROUT:CLOS (@101)" }
      - { q: ":RES:NPLC 1" }
      - { q: ":READ?", r: "+4.70000000E+03OHM" }

  InfiniiVision:
    eom: *lines
    error: *scpi_errors
    dialogues:
      - { q: "*IDN?", r: "AGILENT TECHNOLOGIES,DSO-X 2004A,MY52161403,02.35.2013061800" }
      - { q: "*CLS" }
      - { q: ":ACQ:TYPE AVER" }
      - { q: ":WAV:SOUR CHAN1" }
      - { q: FORM WORD }
      - { q: BYT LSBF }
      - { q: UNS 1 }
      - { q: "POIN:MODE NORM" }
      - { q: ":DIG CHAN1" }
      - { q: ":WAV:PRE?", r: "+1,+2,+3,+8,+1.0E-03,+0.0E+00,+0,+5.0E-01,+0.0E+00,+513" }
      - { q: ":WAV:DATA?", r: "#800000006\x01\x02\x02\x02\x03\x02" } # 0, 0.5 and 1 V
    properties:
      averages:
        default: 8
        setter: { q: "COUN {:d}" }
        specs: { type: int, min: 2, max: 65536 }
      points:
        default: 1000
        setter: { q: ":WAV:POIN {:d}" }
        specs: { type: int, min: 100 }

  Reglo Digital: # Knows one rate: 0.4 mL/min.
    eom: &status_bytes { ASRL INSTR: { q: "\r", r: "" } }
    error: "#"
    dialogues:
      - { q: "1#", r: "REGLO DIGITAL 301 408\r\n" }
      - { q: "1!", r: "6.24 ml/min\r\n" }
      - { q: 1f4000-4, r: "4000E-4\r\n" }
      - { q: 1M, r: "*" }
      - { q: 1J, r: "*" }
      - { q: 1H, r: "*" }
      - { q: 1I, r: "*" }
      - { q: 1E, r: "+" }

  Reglo ICC: # Knows one rate: 0.4 mL/min.
    eom: *status_bytes
    error: "#"
    dialogues:
      - { q: "1#", r: "REGLO ICC 0114 408\r\n" }
      - { q: 1f4000-1, r: "4000E-1\r\n" }
      - { q: 1~0, r: "*" }
      - { q: 1xE0, r: "*" }
      - { q: 1M, r: "*" }
      - { q: 1J, r: "*" }
      - { q: 1H, r: "*" }
      - { q: 1I, r: "*" }
      - { q: 1E, r: "+" }

  VICI selector:
    eom: &returns { ASRL INSTR: { q: "\r", r: "\r" } }
    dialogues:
      - { q: AM, r: AM3 }
      - { q: NP, r: NP10 }
    properties:
      position:
        default: 1
        getter: { q: CP, r: "CP{:02d}" }
        setter: { q: "GO{}" }
        specs: { type: int, min: 1, max: 10 }

  Alicat: # Knows two setpoints: 0 and 12.5.
    eom: *returns
    dialogues:
      - { q: A, r: "A +014.74 +024.46 +0012.6 +0012.4 0012.5      N2" }
      - { q: AS12.5, r: "A +014.74 +024.46 +0012.6 +0012.4 0012.5      N2" }
      - { q: AS0, r: "A +014.74 +024.46 +0000.2 -0000.1 0000.0      N2" }
