"""HTML and SVG. A plain string is always escaped; only `Markup`, which `tag` makes, passes as it is."""

import base64
import html
import re
import shlex
from collections.abc import Iterable, Sequence
from importlib.resources import files

_UNSEEN = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Markup(str):
    """Text that is HTML already."""


def spelled_out(text: str) -> str:
    """Replace control codes, and the marks that turn the direction of writing, by their escapes."""
    return _UNSEEN.sub(lambda found: ascii(found[0])[1:-1], text)


def escaped(text: str) -> Markup:
    """Return plain text as HTML. `Markup` is returned as it is."""
    return text if isinstance(text, Markup) else Markup(html.escape(spelled_out(text)))


def joined(parts: Iterable[str]) -> Markup:
    return Markup("".join(map(escaped, parts)))


def tag(name: str, /, *children: str, **attributes: str | float) -> Markup:
    """`name` may carry classes, as in ``"p.note"``. An attribute's underscores become hyphens."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    settings = "".join(
        f' {key.replace("_", "-")}="{escaped(value if isinstance(value, str) else f"{round(value, 2):g}")}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{settings}>" + ("" if name in ("img", "meta") else f"{joined(children)}</{name}>"))


def prose(text: str) -> Markup:
    """Return a sentence for the terminal as HTML, with what it has in backticks set as code."""
    return joined(tag("code", part) if k % 2 else part for k, part in enumerate(text.split("`")))


def document(title: str, *body: str) -> str:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", title),
        tag("style", Markup(files(__package__).joinpath("style.css").read_text(encoding="utf-8"))),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', tag('main', *body)), lang='en')}\n"


def section(title: str, *body: str) -> Markup:
    return Markup(tag("section", tag("h2", title), *body) + "\n")


def picture(title: str, width: float, height: float, *shapes: str) -> Markup:
    box = f"0 0 {width:g} {height:g}"
    drawing = tag("svg", *shapes, viewBox=box, role="img", aria_label=title)
    return tag("figure", tag("figcaption", title), drawing)


def legend(*entries: tuple[str, str]) -> Markup:
    """Each entry is a shape in a box of 30 by 14, and what it means."""
    keys = (tag("span", tag("svg", shape, viewBox="0 0 30 14"), meaning) for shape, meaning in entries)
    return tag("p.legend", *keys)


def stroke(style: str) -> Markup:
    """A line for a legend."""
    return tag(f"path.{style}", d="M1 7H29")


def table(header: Sequence[str], rows: Iterable[Markup]) -> Markup:
    heads = tag("tr", *(tag("th", cell, scope="col") for cell in header))
    return tag("div.scroll", tag("table", tag("thead", heads), tag("tbody", *rows)))


def row(label: str, *cells: str, style: str = "tr") -> Markup:
    return tag(style, tag("th", label, scope="row"), *(tag("td", cell) for cell in cells))


def png_address(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def breadth(text: str) -> float:
    """About how wide it is drawn, in digits."""
    return sum(1.6 if c in "mwMW@%…" or c > "\u1100" else 1.2 if c.isupper() else 1 for c in text)


def short(name: str, width: int) -> str:
    """Cut to a `breadth`. Both ends are kept: names often differ only in their last characters."""
    if len(name) <= width and breadth(name) <= width:
        return name
    cuts = (f"{name[: (kept + 1) // 2]}…{name[-(kept // 2) :]}" for kept in range(width, 1, -1))
    return next((cut for cut in cuts if breadth(cut) <= width), f"{name[0]}…")


def shell_line(arguments: Iterable[str]) -> str:
    """The command for a POSIX shell, with control codes in a form that survives copying."""

    def quoted(argument: str) -> str:
        if not _UNSEEN.search(argument):
            return shlex.quote(argument)
        return "$'" + "".join(f"\\x{byte:02x}" for byte in argument.encode(errors="surrogateescape")) + "'"

    return " ".join(map(quoted, arguments))
