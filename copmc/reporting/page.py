"""A report as one HTML page, which runs no script and asks for nothing outside itself."""

import re
from base64 import b64encode
from dataclasses import dataclass
from html import escape

from copmc.data import Schema
from copmc.output import plain
from copmc.reporting.findings import Finding
from copmc.reporting.formatting import Report, html_table
from copmc.reporting.report import PASSED
from copmc.version import __version__

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
_STYLE = """
body { margin: 0 auto; padding: 1rem; max-width: 62rem; color: #1a1a1a; background: #fff;
  font: 1rem/1.45 system-ui, sans-serif; overflow-wrap: anywhere }
h1 { font-size: 1.45rem; line-height: 1.25; margin: .6rem 0 }
h2 { font-size: 1.15rem; margin: 1.8rem 0 .6rem; border-bottom: 1px solid #bbb; break-after: avoid }
h3 { font-size: 1rem; margin: 0 0 .3rem }
p, ul { margin: .4rem 0 }
ul { padding-left: 1.2rem }
.answer { font-size: 1.08rem }
.answer li, .passed li { margin: .3rem 0 }
.warning { border-left: .3rem solid #d55e00; background: #fdf1e7; padding: .5rem .8rem }
.methods { border-left: .3rem solid #bbb; padding: .1rem .8rem; font-family: Georgia, serif }
code { font: inherit; white-space: nowrap }
/* A shadow shows where a table goes on. It is covered once that end is reached. */
.table { overflow-x: auto; margin: 0 0 1.1rem;
  background: linear-gradient(#fff, #fff) right / 1.2rem 100% no-repeat local,
    linear-gradient(to left, #999, #fff) right / 1rem 100% no-repeat }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #ddd }
th { overflow-wrap: normal }
td { white-space: nowrap }
thead th { border-bottom: 2px solid #555; vertical-align: bottom }
tbody th { font-weight: normal; min-width: 6em; overflow-wrap: anywhere }
tr, figure, .warning, .methods { break-inside: avoid }
h2 + .note { break-after: avoid }
.plots { display: grid; gap: 1.5rem 2rem;
  grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)) }
figure { margin: 0 }
img { width: 100%; height: auto }
figcaption, .note, footer { font-size: .88rem; color: #444 }
footer { margin-top: 2rem }
@media screen and (max-width: 30rem) {
  body { padding: .7rem }
  table { font-size: .72rem; width: 100% }
  tbody th { min-width: 7em }
  th, td { padding: .25rem .22rem }
}
@page { margin: 15mm }
@media print {
  html { font-size: 10pt }
  body { max-width: none; padding: 0 }
  .table { overflow: visible; background: none; break-inside: avoid }
  .plots { grid-template-columns: 1fr 1fr }
  th, td { padding: .25rem .5rem }
}
"""


@dataclass(frozen=True)
class Exhibit:
    title: str
    text: str  # The caption or, without a picture, why there is none.
    svg: bytes | None = None
    p_value: float | None = None  # Of the check of the dependence, where the picture shows that.


@dataclass(frozen=True)
class Words:
    answer: list[str]
    gloss: str
    findings: list[Finding]
    methods: str


def _safe(text: str) -> str:
    return escape(plain(text))


def _advice(text: str) -> str:
    """A flag that is broken over two lines would be typed wrongly."""
    return _FLAG.sub(r"<code>\g<0></code>", _safe(text))


def _columns(schema: Schema) -> str:
    clusters = f"Cluster: {', '.join(schema.cluster_columns)}."
    if schema.event is None:
        return f"Event between {schema.lower} and {schema.upper}. {clusters}"
    event = schema.event + ("" if schema.event_value is None else f" = {schema.event_value}")
    return f"Time: {schema.time}. Event: {event}. {clusters}"


def _figure(exhibit: Exhibit) -> str:
    title, picture = _safe(exhibit.title), b64encode(exhibit.svg or b"").decode()
    return (
        f'<figure><h3>{title}</h3><img alt="Plot: {title}" '
        f'src="data:image/svg+xml;base64,{picture}">'
        f"<figcaption>{_advice(exhibit.text)}</figcaption></figure>"
    )


def _verdict(failed: int, checked: bool) -> str:
    if failed:
        count = "One point" if failed == 1 else f"{failed} points"
        return (
            f'<p class="warning"><strong>{count} to settle before you publish this.</strong> '
            "See the checks below.</p>"
        )
    return "<p>The checks below found nothing against this answer.</p>" * checked


def _checks(findings: list[Finding]) -> list[str]:
    def entry(finding: Finding) -> str:
        return f"<strong>{_safe(finding.name)}.</strong> {_advice(finding.text)}"

    passed = [f"<li>{entry(finding)}</li>" for finding in findings if finding.passed]
    return [
        *(f'<p class="warning">{entry(finding)}</p>' for finding in findings if not finding.passed),
        *(['<h3>Passed</h3><ul class="passed">', *passed, "</ul>"] if passed else []),
        "" if findings else "<p>There is no warning, and no check can be made here.</p>",
    ]


def page(report: Report, schema: Schema, words: Words, plots: list[Exhibit]) -> str:
    figures = [_figure(exhibit) for exhibit in plots if exhibit.svg]
    absent = [
        f"<li><strong>{_safe(e.title)}.</strong> {_advice(e.text)}</li>" for e in plots if not e.svg
    ]
    # The report's warnings and notes stand once: under the checks, if they come from one.
    said = {plain(finding.text) for finding in words.findings}
    others = [
        Finding("Warning", False, text) for text in report.warnings if plain(text) not in said
    ]
    findings = [*others, *words.findings]
    notes = [n for n in report.notes if plain(n) not in said and not n.startswith(PASSED)]
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{_safe(report.title)}</title><style>{_STYLE}</style></head><body><main>",
        f"<h1>{_safe(report.title)}</h1>",
        f'<p class="note">{_safe(report.facts[0])}. {_safe(_columns(schema))}</p>',
        '<h2>The answer</h2><ul class="answer">',
        *(f"<li>{_safe(sentence)}</li>" for sentence in words.answer),
        f'</ul><p class="note">{_safe(words.gloss)}</p>',
        _verdict(sum(not finding.passed for finding in findings), bool(findings)),
        "<h2>Checks</h2>",
        *_checks(findings),
        "<h2>Methods</h2>",
        '<p class="note">A draft to copy and edit. It names things as your columns do.</p>',
        f'<p class="methods">{_safe(words.methods)}</p>',
        "<h2>Estimates</h2>",
        f"<p>{'<br>'.join(map(_safe, report.facts[1:]))}</p>",
        *(f'<div class="table">{html_table(table)}</div>' for table in report.tables),
        *(f'<p class="note">{_advice(note)}</p>' for note in notes),
        *(['<h2>Plots</h2><div class="plots">', *figures, "</div>"] if figures else []),
        *(["<h2>Plots left out</h2><ul>", *absent, "</ul>"] if absent else []),
        f"</main><footer>Made by copmc {__version__}.</footer></body></html>",
    ]
    return "\n".join(filter(None, lines)) + "\n"
