"""Install the package as a stranger would, outside the checkout, and use it there.

    make check-package, or: python .ci/check_package.py [CHECK ...]

It needs python3.12 and python3.13, on the PATH or from pyenv, and packages the last commit.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from itertools import chain
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = {name: needs for name, needs in PROJECT["optional-dependencies"].items() if name != "dev"}
# Enough of the suite to reach every dependency and extra.
TESTS = [
    "tests/data",
    "tests/estimation/test_reference.py",
    "tests/reporting/test_plots.py",
    "tests/storage",
    "tests/bayes/test_sampling.py::test_arviz_takes_the_result",
    "tests/bayes/test_sampling.py::test_the_censored_check_treats_censored_times_as_censored",
    "tests/bayes/test_priors.py::test_prior_draws",
    "tests/bayes/test_graph.py::test_pymc_samples_the_built_model",
    "tests/bayes/test_graph.py::test_jax_gives_the_same_density_and_gradient",
    # Work goes on in NumPy if the compiler fails, so only these would notice.
    "tests/native",
    "tests/test_parallel.py::test_results_come_in_order",
    "tests/test_parallel.py::test_a_cluster_from_its_start_to_its_death",
    "tests/test_progress.py",
]
NOTEBOOKS = ["tests/test_notebooks.py"]
# The tests skip an extra that does not import, which here must fail.
WITH_EXTRAS = "import chardet, distributed, jax, numpyro, pyreadstat, xlrd"
# Old releases use what their own dependencies have since deprecated.
OLD_LIBRARIES = ["-W", "ignore::DeprecationWarning"]
WITHOUT_EXTRAS = """
import pathlib, socket, copmc
assert pathlib.Path(copmc.__file__).with_name("py.typed").exists()
pathlib.Path("rows.sav").write_bytes(b"$FL2" + bytes(200))
model = copmc.Model(copmc.datasets.kidney(), time="time", event="status", cluster="id")
reserved = socket.socket()
reserved.bind(("127.0.0.1", 0))
address = "{}:{}".format(*reserved.getsockname())
for extra, use in {
    "formats": lambda: copmc.read("rows.sav"),
    "dask": lambda: model.fit(variance="jackknife", scheduler=address),
}.items():
    try:
        use()
    except copmc.DataError as error:
        assert f"[{extra}]" in str(error), error
    else:
        raise AssertionError(extra)
"""


def run(*command: object, cwd: Path) -> None:
    subprocess.run(list(map(str, command)), cwd=cwd, check=True)


def interpreter(version: str) -> str:
    if shutil.which("pyenv"):
        root = Path(subprocess.check_output(["pyenv", "root"], text=True).strip())
        for found in root.glob(f"versions/{version}.*/bin/python"):
            return str(found)
    return shutil.which(f"python{version}") or sys.exit(f"Python {version} is not installed.")


def lowest() -> list[str]:
    declared = chain(PROJECT["dependencies"], *EXTRAS.values())
    return [re.sub(r">=([^,]+).*", r"==\1", requirement) for requirement in declared]


def check(environment: Path, version: str, requirements: list[object], tests: list[str]) -> None:
    folder, python = environment.parent, environment / "bin" / "python"
    run(interpreter(version), "-m", "venv", environment, cwd=folder)
    run(python, "-m", "pip", "install", "--quiet", "--no-compile", *requirements, cwd=folder)
    run(environment / "bin" / "copmc", "demo", cwd=folder)
    run(python, "-c", WITH_EXTRAS if tests is TESTS else WITHOUT_EXTRAS, cwd=folder)
    if tests:
        run(python, "-m", "pytest", "--quiet", *OLD_LIBRARIES, *tests, cwd=folder / "clone")


def main() -> None:
    os.environ.setdefault("COPMC_SHARED", str(ROOT.parent / "shared"))
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        run("git", "clone", "--quiet", ROOT, "clone", cwd=folder)
        run(sys.executable, "-m", "build", "--outdir", "dist", "clone", cwd=folder)
        (wheel,), (sdist,) = folder.glob("dist/*.whl"), folder.glob("dist/*.tar.gz")
        shutil.rmtree(folder / "clone" / "copmc")  # So that the tests meet the installed copy.
        full = [f"{wheel}[{','.join(EXTRAS)}]", "pytest", "hypothesis", "polars", "rdata"]
        checks = {
            "wheel": ("3.12", [wheel], []),
            "sdist": ("3.12", [sdist], []),
            "git": ("3.12", [f"git+{ROOT.as_uri()}"], []),
            "python3.13": ("3.13", full, TESTS),
            "lowest": ("3.12", [*full, *lowest()], TESTS),
            "notebooks": ("3.12", [wheel, "pytest", "ipykernel", "nbclient"], NOTEBOOKS),
        }
        names, failed = sys.argv[1:] or list(checks), []
        if unknown := set(names) - set(checks):
            sys.exit(f"There is no check {min(unknown)}. Choose from: {', '.join(checks)}.")
        for name in names:
            try:
                check(folder / name, *checks[name])
            except subprocess.CalledProcessError:
                failed.append(name)
            shutil.rmtree(folder / name, ignore_errors=True)
            print(f"{name}: {'FAILED' if name in failed else 'passed'}", flush=True)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
