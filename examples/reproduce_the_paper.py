"""The figures of Ma, Chen and Huang (arXiv 2207.02563). Each `# %%` starts a notebook cell."""

# %% The cell at 1.6 THz
import emdesign
import riscomm
from emdesign import plots

table = emdesign.sweep("paper")
summary = emdesign.summarize(table, "1.6 THz")
print(f"phase span: {summary.phase_span_deg:.2f}° (paper: 306.82°)")
print(f"mean |S11|: {summary.mean_magnitude:.2f} (paper: 0.8)")
print(f"least |S11|: {summary.min_magnitude:.2f} (paper: above 0.5)")

# %% The link, under the paper's constraint. The paper takes 1000 draws
names = ("snr", "bits", "phase-range", "elements")
rates = {name: riscomm.simulate(f"paper-{name}", overrides={"draws": 200}) for name in names}
snr, bits, span = (rates[name].rate for name in names[:3])
gains = {
    "A-GD over random (paper: 8.4)": snr("agd", snr_db=10) - snr("random", snr_db=10),
    "2 bits over 1 (paper: 0.93)": bits("agd", bits=2) - bits("agd", bits=1),
    "306.82° over 60° (paper: 3.59)": span("agd", phase_range_deg=306.82)
    - span("agd", phase_range_deg=60),
}
for claim, gain in gains.items():
    print(f"{claim}: {gain:.2f} b/s/Hz")

# %% The plots
figure, axes = plots.panels(3, 2)
plots.plot_against_control(table, "magnitude", ax=axes[0])
plots.plot_against_control(table, "phase", ax=axes[1])
for result, ax in zip(rates.values(), axes[2:], strict=True):
    result.plot(ax=ax)
plots.save_figure(figure, "paper.png")
