"""report.html: one page with no script and no outside file, drawn without matplotlib to keep runs quick."""

from topoveil_lab.report.page import render

__all__ = ["render"]
