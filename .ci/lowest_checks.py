"""The checks of .ci/lowest, run in its environment: `bounds` before the demo, and `rest` after it."""

import sys
import warnings
from importlib.metadata import requires, version
from pathlib import Path
from tempfile import TemporaryDirectory

from packaging.requirements import Requirement
from packaging.version import Version


def bounds():
    """A bound is untested if another library, or the lack of a wheel, forced a later version."""
    faults = []
    for needed in map(Requirement, requires("tankfit")):
        if needed.marker is None or needed.marker.evaluate({"extra": "parquet"}):
            lowest = [Version(part.version) for part in needed.specifier if part.operator == ">="]
            found = Version(version(needed.name))
            if not lowest or (*found.release, 0)[: len(lowest[0].release)] != lowest[0].release:
                faults.append(f"{needed} is declared, but the lowest that installs is {found}.")
    sys.exit("\n".join(faults) or None)


def rest():
    """Use the libraries that the demo does not: the readers, the estimators, a recipe's writer and Dask."""
    import distributed
    import pyreadstat

    import tankfit
    from tankfit import parallel

    warnings.simplefilter("ignore", tankfit.TankfitWarning)
    extract = tankfit.simulate(records=400).extract
    frame = extract[["top_loss", "train_speed"]].dropna().astype(float)
    frame = frame.set_axis(["y", "x"], axis=1).reset_index(drop=True)
    expected = tankfit.FirthLogit().fit(frame[["x"]], frame["y"]).coef_.item()
    writers = {
        "a.xlsx": lambda path: frame.to_excel(path, index=False, engine="xlsxwriter"),
        "a.parquet": frame.to_parquet,
        "a.xpt": lambda path: pyreadstat.write_xport(frame, path, file_format_version=5),
        "a.csv": lambda path: frame.assign(note="Montréal").to_csv(path, index=False, encoding="cp1252"),
    }
    with TemporaryDirectory() as folder:
        for name, write in writers.items():
            write(path := str(Path(folder, name)))
            result = tankfit.fit("y ~ x", path)
            assert abs(result.tables()["coefficients"]["estimate"].iloc[-1] - expected) < 1e-6, name
    assert "<table" in result._repr_html_()
    assert next(iter(result.figures().values()))._repr_png_()
    assert "posn" in tankfit.check(extract.rename(columns={"position": "posn"})).mapping
    with distributed.LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        assert dict(parallel.run(abs, {"a": (-1,)}, scheduler=cluster.scheduler_address)) == {"a": 1}


if __name__ == "__main__":
    {"bounds": bounds, "rest": rest}[sys.argv[1]]()
