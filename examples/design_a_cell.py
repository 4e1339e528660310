"""Redesign the paper's cell for ordinary graphene. Each `# %%` starts a notebook cell."""

# %% The paper's sizes, with the relaxation time of CVD graphene
import emdesign
from emdesign import plots

study = emdesign.load_study("paper", {"sheet.relaxation_time": "0.1 ps"})
before = emdesign.sweep(study)
print(emdesign.summarize(before, "1.6 THz"))

# %% Search the patch and the substrate for the best two bits
best = emdesign.optimize_design(
    study, {"cell.a": "40um:68um", "cell.t": "15um:45um"}, frequency="1.6 THz", max_designs=100
)
print(best)
best.study.save("my-cell.toml")

# %% A wider loop in the complex plane is a more efficient cell
after = emdesign.sweep(best.study)
after.save("my-cell.csv")
figure, (left, right) = plots.panels(1, 2)
plots.plot_cell_side(best.study, ax=left)
plots.plot_locus(before, frequency="1.6 THz", label="the paper's sizes", ax=right)
plots.plot_locus(after, frequency="1.6 THz", bits=2, label="redesigned", ax=right)
plots.save_figure(figure, "my-cell.png")
