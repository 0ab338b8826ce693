"""MkDocs hooks: the command-line reference from the parsers, and formulas as MathML."""

import argparse
import html
import os
import re
from collections.abc import Iterator

from latex2mathml.converter import convert

from topoveil_lab.cli import build_parser

COMMANDS = "<!-- every command's help -->"


def on_page_markdown(markdown: str, **_: object) -> str:
    # The site holds only docs/, so a link to an example becomes its text.
    markdown = re.sub(r"\[([^\]]+)\]\((?:\.\./)+examples/[^)]*\)", r"\1", markdown)
    return markdown.replace(COMMANDS, "\n".join(_commands())) if COMMANDS in markdown else markdown


def on_page_content(content: str, **_: object) -> str:
    def typeset(found: re.Match[str]) -> str:
        return str(convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline"))

    return re.sub(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', typeset, content, flags=re.S)


def _commands() -> Iterator[str]:
    os.environ["COLUMNS"] = "100"
    (commands,) = (each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        yield f"## topoveil {name}\n\n```text\n{parser.format_help()}```\n"
