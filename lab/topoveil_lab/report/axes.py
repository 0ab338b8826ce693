"""A plot's frame, ticks and scales. What is not finite leaves a gap, and nothing leaves the frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from topoveil.model.network import Array
from topoveil_lab.report.markup import Markup, joined, tag

Ticks = Sequence[tuple[float, str]]


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    start: float  # where `low` is drawn
    end: float
    log: bool = False  # then `low` and `high` are exponents of 10

    @classmethod
    def around(cls, values: ArrayLike, start: float, end: float) -> "Scale":
        finite = _finite(values)
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
        margin = 0.05 * (high - low) if high - low > 1e-12 * abs(high) + 1e-290 else abs(high) / 10 + 1
        return cls(low - margin, high + margin, start, end)

    @classmethod
    def decades(cls, values: ArrayLike, start: float, end: float) -> "Scale":
        finite = _finite(values)
        exponents = np.log10(finite[finite > 0]) if (finite > 0).any() else np.zeros(1)
        high = float(exponents.max())
        low = max(float(exponents.min()), high - 20)
        margin = max(0.04 * (high - low), 1 - (high - low) / 2)  # at least two decades are in view
        return cls(low - margin, high + margin, start, end, log=True)

    def __call__(self, values: ArrayLike) -> Array:
        numbers = np.asarray(values, dtype=np.float64)
        if self.log:
            numbers = np.log10(np.maximum(numbers, 1e-320))
        share = np.clip((numbers - self.low) / (self.high - self.low), 0, 1)
        return np.asarray(self.start + share * (self.end - self.start))

    def at(self, value: float) -> float:
        return float(self(value))

    def ticks(self) -> Ticks:
        if not self.log:
            return round_numbers(self.low, self.high, 6)
        exponents = round_numbers(self.low, self.high, 6, least_step=1)
        return [
            (10.0 ** min(exponent, 308), f"1e{label}" if exponent else "1") for exponent, label in exponents
        ]


def round_numbers(low: float, high: float, most: int, least_step: float = 0.0) -> Ticks:
    rough = max((high - low) / most, least_step)
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    digits = max(6, 2 + math.ceil(math.log10(max(abs(low), abs(high), step) / step)))
    places = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [(k * step, f"{k * step:.{digits}g}") for k in places]


@dataclass(frozen=True)
class Axes:
    x: Scale
    y: Scale

    def frame(self, x_label: str, y_label: str, x_ticks: Ticks | None = None) -> Markup:
        left, right, bottom, top = self.x.start, self.x.end, self.y.start, self.y.end
        across = [(self.x.at(at), label) for at, label in (self.x.ticks() if x_ticks is None else x_ticks)]
        up = [(self.y.at(at), label) for at, label in self.y.ticks()]
        lines = [f"M{x:.1f} {top}V{bottom}" for x, _ in across] + [f"M{left} {y:.1f}H{right}" for y, _ in up]
        return joined(
            [
                tag("path.grid", d="".join(lines)),
                tag("rect.frame", x=left, y=top, width=right - left, height=bottom - top),
                *(tag("text", label, x=x, y=bottom + 13) for x, label in across),
                *(tag("text.end", label, x=left - 6, y=y) for y, label in up),
                tag("text", x_label, x=(left + right) / 2, y=bottom + 32),
                tag("text", y_label, transform=f"translate(9 {(top + bottom) / 2})rotate(-90)"),
            ]
        )

    def line(self, style: str, xs: ArrayLike, ys: ArrayLike, *children: str) -> Markup:
        steps, pen = [], "M"
        for x, y in zip(self.x(xs).tolist(), self.y(ys).tolist(), strict=True):
            if math.isfinite(x + y):
                steps.append(f"{pen}{x:.1f} {y:.1f}")
            pen = "L" if math.isfinite(x + y) else "M"
        return tag(f"path.{style}", *children, d="".join(steps))

    def marks(self, style: str, xs: ArrayLike, ys: ArrayLike, size: float) -> Markup:
        return marks(style, self.x(xs), self.y(ys), size)

    def band(self, style: str, start: float, end: float) -> Markup:
        left, right = self.x.at(start), self.x.at(end)
        return tag(
            f"rect.{style}", x=left, y=self.y.end, width=right - left, height=self.y.start - self.y.end
        )


def marks(style: str, xs: ArrayLike, ys: ArrayLike, size: float) -> Markup:
    """Crosses for the style `cross`, else circles, all in one path."""
    r, d = f"{size:.3g}", f"{2 * size:.3g}"
    circle = f"m-{r} 0a{r} {r} 0 1 0 {d} 0a{r} {r} 0 1 0-{d} 0"
    shape = f"m-{r}-{r}l{d} {d}m0-{d}l-{d} {d}" if style == "cross" else circle
    points = zip(np.ravel(xs).tolist(), np.ravel(ys).tolist(), strict=True)
    return tag(
        f"path.{style}", d="".join(f"M{x:.1f} {y:.1f}{shape}" for x, y in points if math.isfinite(x + y))
    )


def _finite(values: ArrayLike) -> Array:
    numbers = np.asarray(values, dtype=np.float64).ravel()
    return np.asarray(numbers[np.isfinite(numbers)])
