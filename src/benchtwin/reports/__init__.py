"""Reports as HTML pages that need no network, and as figures for papers."""
