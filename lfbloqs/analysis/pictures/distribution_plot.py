"""The plot of parton distributions."""

from collections.abc import Mapping
from itertools import cycle

from matplotlib.figure import Figure

from lfbloqs.analysis.pictures.figures import ShownFigure
from lfbloqs.checks import instance
from lfbloqs.physics.matrices.distributions import Distribution
from lfbloqs.physics.states.fock import SPECIES
from lfbloqs.physics.states.space import FockSpace


def plot_distributions(distributions: Mapping[str, Distribution], title: str = "") -> Figure:
    """One panel for each species of the theory, with a labelled curve for each distribution."""
    spaces = [
        instance("each of distributions", found, Distribution).space or FockSpace(len(found.x))
        for found in instance("distributions", distributions, Mapping).values()
    ]
    shown = [s for s in SPECIES if any(space.labels(s) for space in spaces)] or SPECIES
    figure = ShownFigure(figsize=(1.6 + 2.8 * len(shown), 3.4), layout="constrained")
    for axes, species in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown):
        for (label, found), space, marker in zip(distributions.items(), spaces, cycle("osD^v<>")):
            existing = slice(space.lowest(species) - 1, None, space.step(species))
            x, means = found.x[existing], found.by_species[species][existing]
            errors = found.errors[species][existing] if found.errors else None
            style = {"marker": marker, "markersize": 4, "linewidth": 1, "fillstyle": "none"}
            axes.errorbar(x, means, errors, label=label, **style)
        axes.set(title=f"{species}s", xlabel="x = n / K", xlim=(0, 1.03))
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("mean number of partons")
    figure.axes[-1].legend(frameon=False)
    figure.suptitle(title)
    return figure
