"""The library's messages name Python's arguments. At the command line they name flags."""

import re

from copmc.cli.parsing import flag

_OPTIONS = (
    "time|event|cluster|covariates|copula|margin|event_value|missing|start|subject|gaps|entry|"
    "strata|weights|dependence|encoding|delimiter|decimal|sheet|pieces|cuts|ties|df|knots|method|"
    "variance|level|resamples|random_seed|cores|scheduler|draws|tune|chains|target_accept|given|"
    "survived|bandwidth|frailty|sampling_weights|lower|upper|resolution|effect_cuts|cure|folds|landmark"
)
# Text in quotes, and name=value without them, may be the user's own labels, so they are left alone.
_ARGUMENT = re.compile(rf'"[^"]*"|(?<![\w(-])({_OPTIONS})=(?:"([^"]*)"|(?![\w-]))')
_CALL = re.compile(r'(?<![\w.])fit\(((?:\w+="[\w-]+"(?:, )?)+)\)')
_LISTED = {"copula": "copulas", "margin": "margins", "frailty": "frailties"}
_PHRASES = {
    'confint(method="bootstrap") or ': "",
    'confint(method="profile") or ': "",
    "Choose the others with parameters=, or use": "Use",
    'method="bootstrap"': "--intervals bootstrap",
    'effect_cuts={"trt": [12, 36]}': "--effect-cuts trt=12,36",
    "fit.checks()": "`copmc check`",
    "cross_validate()": "`copmc check` with --folds",
    "Look at plot_proportional_hazards()": "Look at its plot in the --report",
    "smooth=True": "--smooth",
    "model.sample()": "`copmc sample`",
    "target_accept=0.": "--target-accept 0.",
    'priors="default"': "--priors default",
    "which fit(initial=": "which Python's fit(initial=",
}


def with_flags(message: str, command: str | None = None) -> str:
    """`margin="cox"` becomes `--margin cox`, and `event_value=` becomes `--event-value`."""

    def substitute(match: re.Match[str]) -> str:
        name, text = match.groups()
        if name is None:
            return match[0]
        if command == "compare":
            name = _LISTED.get(name, name)
        if text is not None and not re.fullmatch(r"[\w-]+", text):
            text = f'"{text}"'
        return " ".join(filter(None, [flag(name), text]))

    elsewhere = "" if command in ("fit", None) else "`copmc fit` with "
    message = _CALL.sub(lambda call: elsewhere + call[1].replace(",", ""), message)
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    priors = "--priors default" if command == "fit" else "priors (in Python)"
    return _ARGUMENT.sub(substitute, re.sub(r"\bpriors=(?!\S\w)", priors, message))
