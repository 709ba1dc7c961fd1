"""Which kind of records a table holds, told by its headings."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from tankfit.data.cells import key
from tankfit.data.recipes import Recipe
from tankfit.data.tables.reader import Source, read_headings
from tankfit.data.tables.schema import load_schema
from tankfit.errors import InputError

#: Each is the name of a schema.
Kind = Literal["extract", "counts", "fra", "phmsa"]
KINDS: dict[Kind, str] = {
    "extract": "an extract with a row per car",
    "counts": "counts by accident",
    "fra": "FRA's accident reports",
    "phmsa": "PHMSA's incident reports",
}
#: A public file shows at least this many of its schema's headings.
_PUBLIC = 5


def _columns(kind: Kind, headings: Iterable[str], recipe: Recipe) -> set[str]:
    schema = load_schema(kind)
    mapped = {key(heading): name for name, heading in recipe.columns.items() if name in schema.by_name}
    matches = {heading: schema.match(heading) for heading in headings if heading}
    return {mapped[key(heading)] for heading in matches if key(heading) in mapped} | {
        match[0].name for match in matches.values() if match
    }


def kind_of_headings(headings: Iterable[str], recipe: Recipe) -> Kind:
    """Whatever is not clearly another kind is an extract, whose reader explains what it lacks."""
    headings = list(headings)
    found = {kind: _columns(kind, headings, recipe) for kind in KINDS}
    if any(name.endswith("_loss") for name in found["extract"]):
        return "extract"
    shown: dict[Kind, bool] = {
        "counts": bool({"derailed", "released"} & found["counts"]) and len(found["counts"]) > 1,
        "fra": len(found["fra"]) >= _PUBLIC,
        "phmsa": len(found["phmsa"]) >= _PUBLIC,
        "extract": True,
    }
    return max((kind for kind in shown if shown[kind]), key=lambda kind: len(found[kind]))


def listed(sources: Source | Sequence[Source]) -> Source | Sequence[Source]:
    """Sources that can be read twice, as the iterator of `Path.glob` cannot."""
    return list(sources) if isinstance(sources, Iterator) else sources


def kind_of(sources: Source | Sequence[Source], recipe: Recipe) -> Kind:
    """The one kind that all the tables hold."""

    def known(heading: str) -> bool:
        return any(_columns(kind, [heading], recipe) for kind in KINDS)

    first: dict[Kind, str] = {}
    for name, headings in read_headings(sources, known, recipe.input):
        first.setdefault(kind := kind_of_headings(headings, recipe), name)
        if len(first) > 1:
            other, earlier = next(iter(first.items()))
            this = (
                "none of its headings" if kind == "extract" and not any(map(known, headings)) else KINDS[kind]
            )
            raise InputError(
                f"{earlier} holds {KINDS[other]}, but {name} holds {this}. Give files of one kind in a call, "
                "and run the command again for the others."
            )
    return next(iter(first))


def refuse_other_kinds(name: str, headings: Iterable[str], recipe: Recipe) -> None:
    """Point a table that is no extract to the commands that take it."""
    if (kind := kind_of_headings(headings, recipe)) != "extract":
        lack = "leave out the cars that did not release" if kind == "phmsa" else "do not describe each car"
        raise InputError(
            f"{name} holds {KINDS[kind]}, which {lack}, so no model can be refitted to them. Test a model on them "
            f"with `tankfit validate {'FILE' if kind == 'phmsa' else 'FILE --car DOT-111'}`, or use `tankfit update`."
        )
