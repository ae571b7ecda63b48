"""The results as a Markdown table, and its place in the manual."""

from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "coverage.md"


def markdown(header, rows, numeric):
    """Line up every column but the last, so that the table also reads as plain text."""
    sizes = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    sizes[-1] = len(header[-1])
    is_number = [name in numeric for name in header]

    def line(cells):
        parts = zip(cells, sizes, is_number, strict=True)
        return (
            "| " + " | ".join(c.rjust(n) if right else c.ljust(n) for c, n, right in parts) + " |"
        )

    rule = ["-" * (n - 1) + "-:"[right] for n, right in zip(sizes, is_number, strict=True)]
    return "\n".join(map(line, [header, rule, *rows]))


def promise_text(row):
    percent = f"{100 * row.target:.4g}"
    forms = {"misprint": f"exactly {percent}", "if normal": f"({percent})"}
    return forms.get(row.promise, f"{row.promise} {percent}")


def audit_table(outcomes):
    rows = []
    for outcome in outcomes:
        experiment, draws = outcome.experiment, outcome.draws
        name, setting = experiment.name, experiment.setting
        if experiment.repeats != 1:
            setting += f"; **{draws:,} draws**"
        for row, hits, verdict in zip(experiment.rows, outcome.hits, outcome.verdicts, strict=True):
            observed = f"{100 * hits / draws:.2f}", f"{100 * row.std_err(hits, draws):.2f}"
            rows.append([name, row.event, promise_text(row), *observed, verdict, setting])
            name = setting = ""
    header = ["Experiment", "Covered, or rejected", "Nominal, %", "Seen, %", "s.e.", "Verdict"]
    return markdown([*header, "Setting"], rows, {"Seen, %", "s.e."})


def replace_section(text, name, body):
    """Put `body` between the page's two comments that carry this name."""
    start, end = f"<!-- start of {name} -->", f"<!-- end of {name} -->"
    before, rest = text.split(start)
    return f"{before}{start}\n\n{body}\n\n{end}{rest.split(end)[1]}"
