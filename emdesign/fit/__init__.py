"""Fabry-Perot models. A new one is a module with `fit` and `predict`, and one line in `FORMS`."""

FORMS = {
    "cavity": "emdesign.fit.cavity",
    "patch": "emdesign.fit.patch",
    "per-state": "emdesign.fit.per_state",
}
