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
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Enough of the suite to reach every dependency.
TESTS = [
    "tests/data",
    "tests/estimation/test_reference.py",
    "tests/results/test_plots.py",
    "tests/results/test_storage.py",
    "tests/bayes/test_sampling.py::test_arviz_takes_the_result",
    "tests/bayes/test_sampling.py::test_the_censored_check_treats_censored_times_as_censored",
    "tests/bayes/test_priors.py::test_prior_draws",
    "tests/test_parallel.py",
]
# Old releases use what their own dependencies have since deprecated.
OLD_LIBRARIES = ["-W", "ignore::DeprecationWarning"]
WITHOUT_EXTRAS = """
import pathlib, copmc
assert pathlib.Path(copmc.__file__).with_name("py.typed").exists()
pathlib.Path("rows.sav").write_bytes(b"$FL2" + bytes(200))
model = copmc.Model(copmc.datasets.kidney(), time="time", event="status", cluster="id")
for extra, use in {
    "formats": lambda: copmc.read("rows.sav"),
    "dask": lambda: model.fit(variance="jackknife", scheduler="127.0.0.1:8786"),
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
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = [*project["dependencies"], *extras["dask"], *extras["formats"]]
    return [re.sub(r">=([^,]+).*", r"==\1", requirement) for requirement in declared]


def main() -> None:
    os.environ.setdefault("COPMC_SHARED", str(ROOT.parent / "shared"))
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        run("git", "clone", "--quiet", ROOT, "clone", cwd=folder)
        run(sys.executable, "-m", "build", "--outdir", "dist", "clone", cwd=folder)
        (wheel,), (sdist,) = folder.glob("dist/*.whl"), folder.glob("dist/*.tar.gz")
        shutil.rmtree(folder / "clone" / "copmc")  # So that the tests meet the installed copy.
        tools = ["pytest", "hypothesis", "polars"]
        checks = {
            "wheel": ("3.12", [wheel]),
            "sdist": ("3.12", [sdist]),
            "git": ("3.12", [f"git+{ROOT.as_uri()}"]),
            "python3.13": ("3.13", [f"{wheel}[dask,formats]", *tools]),
            "lowest": ("3.12", [wheel, *lowest(), *tools]),
        }
        for name in sys.argv[1:] or checks:
            (version, requirements), environment = checks[name], folder / name
            run(interpreter(version), "-m", "venv", environment, cwd=folder)
            python = environment / "bin" / "python"
            run(
                python, "-m", "pip", "install", "--quiet", "--no-compile", *requirements, cwd=folder
            )
            run(environment / "bin" / "copmc", "demo", cwd=folder)
            if "pytest" in requirements:
                run(python, "-m", "pytest", "--quiet", *OLD_LIBRARIES, *TESTS, cwd=folder / "clone")
            else:
                run(python, "-c", WITHOUT_EXTRAS, cwd=folder)
            shutil.rmtree(environment)
            print(f"{name}: passed", flush=True)


if __name__ == "__main__":
    main()
