"""Draw the README's picture from shipped tables: python scripts/draw_overview.py"""

from pathlib import Path

import emdesign
import riscomm
from emdesign import plots
from emdesign.report.style import panels

if __name__ == "__main__":
    table = emdesign.load_table("paper")
    figure, axes = panels(1, 3)
    figure.set_size_inches(13, 3.5)
    plots.plot_cell_side(table.study, ax=axes[0]).set_title("The cell")
    both = emdesign.Validation(table, emdesign.load_table("paper-meep"))
    plots.plot_both_solvers(both, "phase", ax=axes[1]).set_title("Its table, at 1.6 THz")
    riscomm.simulate("multistream", table).plot(ax=axes[2]).set_title("A four-stream link")
    plots.save_figure(figure, Path(__file__).parent.parent / "docs/images/overview.png")
