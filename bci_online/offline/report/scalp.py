"""Pictures of the head from above, nose up."""

from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator

from bci_online.dsp.montage import flat_position
from bci_online.frontend.channels import channel_sites
from bci_online.frontend.names import channel_key
from bci_online.offline.report.drawing import GREY, HALF_IN, INK, PALE, WIDE_IN, as_url, short

_LEAST_PLACED = 3
_PIXELS = 48
#: A map fades out between these distances from the nearest electrode. The head's radius is 1.
_FADE = (0.5, 0.8)
_MOST_ACROSS = 8


class Scalp:
    """`placed` are the channels whose names give a position; `points` is (placed, 2)."""

    def __init__(self, channels: Sequence[str]) -> None:
        found = [flat_position(site) for site in channel_sites(channels)]
        self.channels = channels
        self.placed = [i for i, point in enumerate(found) if point is not None]
        self.points = np.array([found[i] for i in self.placed]).reshape(-1, 2)
        self._radius = 0.1 + float(np.linalg.norm(self.points, axis=1).max(initial=1.0))

    @property
    def drawable(self) -> bool:
        return len(self.placed) >= max(_LEAST_PLACED, len(self.channels) / 2)

    @property
    def unplaced(self) -> list[str]:
        return [name for i, name in enumerate(self.channels) if i not in self.placed]

    def field(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A surface through the finite `values`, (channels,), and its opacity.

        Both are (pixels, pixels), with the back of the head in the first row.
        """
        known = np.isfinite(values[self.placed])
        points, heights = self.points[known], values[self.placed][known]
        if not known.any():
            return np.zeros((_PIXELS, _PIXELS)), np.zeros((_PIXELS, _PIXELS))
        side = np.linspace(-self._radius, self._radius, _PIXELS)
        grid = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
        # The smoothing lets two names of one place, such as T3 and T7, disagree.
        surface = RBFInterpolator(points, heights, kernel="multiquadric", epsilon=5, smoothing=1e-6)
        nearest = np.linalg.norm(grid[:, None] - points, axis=-1).min(axis=1)
        opacity = np.interp(nearest, _FADE, (1.0, 0.0))
        return surface(grid).reshape(_PIXELS, -1), opacity.reshape(_PIXELS, -1)

    def patterns(self, weights: np.ndarray, titles: Sequence[str]) -> str:
        """`weights` is (maps, channels), from −1 to 1."""
        rows = -(-len(weights) // _MOST_ACROSS)
        figure = Figure((WIDE_IN, 1.75 * rows))
        panels = figure.subplots(rows, min(len(weights), _MOST_ACROSS), squeeze=False).ravel()
        for axes in panels:
            axes.set_axis_off()
        for axes, values, title in zip(panels, weights, titles, strict=False):
            self._paint(axes, values, "RdBu_r", dot_size=2).set_clim(-1, 1)
            axes.set_title(title, fontsize=9.5)
        return as_url(figure)

    def r_squared(self, values: np.ndarray, top: float) -> str:
        figure = Figure((HALF_IN, 3.4))
        image = self._paint(figure.subplots(), values, "viridis", dot_size=5)
        image.set_clim(0, top)
        figure.colorbar(image, label="r²", shrink=0.8)
        return as_url(figure)

    def electrodes(self, bad: Collection[str]) -> str:
        figure = Figure((HALF_IN, 4.4))
        axes = figure.subplots()
        self._outline(axes)
        names = [self.channels[i] for i in self.placed]
        is_bad = np.array([name in bad for name in names])
        size = 430 if len(names) <= 32 else 230 if len(names) <= 70 else 40
        xs, ys = self.points.T
        axes.scatter(xs[~is_bad], ys[~is_bad], s=size, color=PALE, zorder=3)
        axes.scatter(xs[is_bad], ys[is_bad], s=size, color="#f5a25d", ec=INK, marker="s", zorder=3)
        for name, (x, y) in zip(names, self.points, strict=True):
            if name in bad or len(names) <= 70:
                font_size = 8.5 if len(names) <= 32 else 7
                axes.text(x, y, short(channel_key(name)), size=font_size, ha="center", va="center")
        return as_url(figure)

    def _paint(self, axes: Axes, values: np.ndarray, colours: str, dot_size: float) -> AxesImage:
        r, (heights, opacity) = self._radius, self.field(values)
        image = axes.imshow(
            heights,
            colours,
            alpha=opacity,
            interpolation="bilinear",
            origin="lower",
            extent=(-r, r, -r, r),
        )
        image.set_clip_path(Circle((0, 0), r, transform=axes.transData))
        dots = "white" if colours == "viridis" else INK
        axes.scatter(self.points[:, 0], self.points[:, 1], s=dot_size, color=dots, linewidths=0)
        self._outline(axes)
        return image

    def _outline(self, axes: Axes) -> None:
        r = self._radius
        axes.add_patch(Circle((0, 0), r, fill=False, color=GREY))
        axes.plot([-0.14 * r, 0, 0.14 * r], [0.99 * r, 1.13 * r, 0.99 * r], color=GREY, lw=1)
        axes.set(xlim=(-1.04 * r, 1.04 * r), ylim=(-1.04 * r, 1.15 * r), aspect="equal")
        axes.set_axis_off()
