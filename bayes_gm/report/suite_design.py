"""What a designed suite's page says of its code: each clause, and the records' spectra beside the target."""

import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.report.page import Page
from bayes_gm.report.plot.responses import label_spectra
from bayes_gm.report.plot.style import BLUE, GREY, ORANGE, legend, log_axes
from bayes_gm.results.record import G
from bayes_gm.workflows.design.compliance import Compliance, check_design, scale_factors

_RECORD_COLUMNS = {
    "magnitude": "Magnitude",
    "rrup_km": "Rrup (km)",
    "pulse_period_s": "Pulse period (s)",
}


def describe_design(page: Page, suite: xr.Dataset) -> None:
    try:
        compliance = check_design(suite)
    except InputError as error:
        page.add("note", f"The design is not judged: {error}.")
        return
    page.add("ok" if compliance.passes else "bad", compliance.verdict, compliance.notes)
    for caution in compliance.cautions:
        page.add("bad", caution)
    rows = [(number, rule, figure, "pass" if ok else "FAIL") for number, rule, figure, ok in compliance.clauses]
    rows += [(*_numbered(rule), "", "not checked") for rule in compliance.unchecked]
    page.verdict_tables.append((compliance.code, pd.DataFrame(rows, columns=["Clause", "Rule", "Figure", "Result"])))
    _draw(page, compliance)

    records: dict[str, object] = {"Record": suite["record"].values}
    records |= {label: suite[name].values.astype(float) for name, label in _RECORD_COLUMNS.items() if name in suite}
    records["Scale factor"] = [f"{scale:.3f}" for scale in scale_factors(suite)]
    records["Spectrum over the target, on average"] = (compliance.spectra / compliance.target).mean(1)
    page.tables.append(("Each record", pd.DataFrame(records)))


def _numbered(rule: str) -> tuple[str, str]:
    number, _, text = rule.partition(": ") if rule[0].isdigit() else ("", "", rule)
    return number, text[0].upper() + text[1:]


def _draw(page: Page, compliance: Compliance) -> None:
    periods, target, mean = compliance.periods, compliance.target, compliance.spectra.mean(0)
    left, right = page.axes(
        f"Each record's {compliance.measure}, and their mean, beside the target.", columns=2, height=3.8
    )
    lines = left.plot(periods, compliance.spectra.T / G, color=GREY, linewidth=0.5, alpha=0.7)
    lines[0].set_label("Records")
    left.plot(periods, mean / G, color=BLUE, linewidth=2, label="Mean")
    left.plot(periods, target / G, color="black", linestyle="--", label="Target")
    label_spectra(left)

    right.plot(periods, mean / target, color=BLUE, linewidth=2, label="Mean")
    right.axhline(1, color="black", linestyle="--", label="Target")
    right.axhline(compliance.floor, color=ORANGE, label=f"The code's floor, {compliance.floor:.0%}")
    right.set(xlabel="Period (s)", ylabel="Mean over the target")
    right.margins(x=0, y=0.4)
    log_axes(right, "x")
    legend(right, loc="upper left", ncols=3)
