"""Delivery against frame loss or gaps, as SVG."""

import math
from typing import Callable, NamedTuple

Points = list[tuple[float, float]]

WIDTH, HEIGHT, LEFT, TOP, GAP = 340, 220, 60, 56, 70
# Dashes tell the lines apart where colour does not.
STYLES = [("#555555", "2 3"), ("#d55e00", "7 4"), ("#0072b2", "none"), ("#009e73", "12 3 2 3")]


class Axis(NamedTuple):
    """A logarithmic axis from the first tick to the last. Shares are shown from `floor` up."""

    title: str
    ticks: list[float]
    label: Callable[[float], str]
    floor: float = 0


FRAME_LOSS = Axis("frames lost", [0.0001, 0.001, 0.01, 0.03, 0.1, 0.3],
                  lambda loss: f"{100 * loss:g}%")


def _text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{words}</text>'


def _line(points: Points, colour: str, dashes: str = "none", width: int = 2) -> str:
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    return (f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="{width}" '
            f'stroke-dasharray="{dashes}"/>')


def _panel(left: float, title: str, series: dict[str, Points], axis: Axis) -> list[str]:
    def x(loss: float) -> float:
        lowest, highest = axis.ticks[0], axis.ticks[-1]
        return left + WIDTH * math.log(loss / lowest) / math.log(highest / lowest)

    def y(share: float) -> float:
        return TOP + HEIGHT * (1 - max(share, axis.floor)) / (1 - axis.floor)

    parts = [_text(left + WIDTH / 2, TOP - 10, f"{title} that arrive"),
             _text(left + WIDTH / 2, y(0) + 38, axis.title)]
    for share in (1 - step * (1 - axis.floor) / 5 for step in range(6)):
        parts += [_line([(left, y(share)), (left + WIDTH, y(share))], "#dddddd", width=1),
                  _text(left - 6, y(share) + 4, f"{share:.0%}", "end")]
    for loss in axis.ticks:
        parts += [_line([(x(loss), y(0)), (x(loss), y(1))], "#dddddd", width=1),
                  _text(x(loss), y(0) + 18, axis.label(loss))]
    return parts + [_line([(x(loss), y(share)) for loss, share in points], *style)
                    for points, style in zip(series.values(), STYLES)]


def draw(panels: dict[str, dict[str, Points]], axis: Axis = FRAME_LOSS) -> str:
    width, height = LEFT + len(panels) * (WIDTH + GAP) - GAP // 2, TOP + HEIGHT + 50
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
             'font-family="sans-serif" font-size="13">',
             '<rect width="100%" height="100%" fill="white"/>']
    for place, (name, style) in enumerate(zip(next(iter(panels.values())), STYLES)):
        left = LEFT + 160 * place
        parts += [_line([(left, 14), (left + 34, 14)], *style), _text(left + 40, 18, name, "start")]
    for place, (title, series) in enumerate(panels.items()):
        parts += _panel(LEFT + place * (WIDTH + GAP), title, series, axis)
    return "\n".join([*parts, "</svg>\n"])
