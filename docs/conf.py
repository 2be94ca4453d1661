"""Settings for `make site`, which builds these pages with Sphinx."""

from mlv.version import __version__

project = "mlv"
release = __version__

extensions = ["myst_parser", "sphinx_external_toc"]
# Headings get the anchors that GitHub gives them, so that one link works in both places.
myst_heading_anchors = 4
# Curly quotes and dashes would spoil a flag or a setting that is copied from a sentence.
smartquotes = False
highlight_language = "text"

html_theme = "furo"
html_title = f"The mlv {release} manual"
html_copy_source = False
html_use_index = False
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
# A browser will not fetch a result's excerpt from a file, so it would only log errors.
html_show_search_summary = False
