"""The table of bodies for a reader: flags in words, and the specks in one line."""

import pandas as pd

# Each column that casts doubt on a body, in the order in which they sort, and its meaning.
FLAGS = {"outside": "outside the survey", "on_floor": "on the mesh's floor"}
# Of each kind of body, these many are listed, and any others that hold this share of its total.
_ALWAYS_LISTED, _LEAST_SHARE = 5, 0.01


def flags_in_words(bodies: pd.DataFrame) -> list[str]:
    """Say what casts doubt on each body, if anything does."""
    return [
        ", ".join(words for words, is_set in zip(FLAGS.values(), row, strict=True) if is_set)
        for row in bodies[list(FLAGS)].to_numpy()
    ]


def count_flags(bodies: pd.DataFrame) -> str:
    """Say how many bodies have each flag, in brackets; or nothing."""
    counts = [
        f"{count:,} {words}" for name, words in FLAGS.items() if (count := bodies[name].sum())
    ]
    return f" ({', '.join(counts)})" * bool(counts)


def _labels(bodies: pd.DataFrame) -> list[pd.Series]:
    return [bodies[name] for name in ("quantity", "rock") if name in bodies]


def _shares(bodies: pd.DataFrame, groups: list[pd.Series]) -> pd.Series:
    """Return each body's part of its group's unsigned mass or moment, or of its rock's volume."""
    names = ["volume"] if "rock" in bodies else bodies.columns.intersection(["mass", "moment"])
    sizes = bodies[names].abs().sum(axis=1)
    return sizes / (sizes.groupby(groups).transform("sum") if groups else sizes.sum())


def without_specks(bodies: pd.DataFrame) -> pd.DataFrame:
    """Keep the bodies that are worth a row. A large flagged one makes no speck of a sound one."""
    kinds = [*_labels(bodies), *(bodies[name] for name in FLAGS)]
    is_first = bodies.groupby(kinds).cumcount() < _ALWAYS_LISTED
    return bodies[is_first | (_shares(bodies, kinds) >= _LEAST_SHARE)]


def rest_in_words(bodies: pd.DataFrame, listed: pd.DataFrame) -> str:
    """Sum up the bodies that are not listed, if there are any."""
    rest, labels = bodies.drop(listed.index), _labels(bodies)
    if rest.empty:
        return ""
    shares = _shares(bodies, labels)[rest.index]
    if labels:
        totals = shares.groupby(labels[0], sort=False).sum().rename("total for {}".format)
    else:
        totals = pd.Series({"total mass" if "mass" in bodies else "total moment": shares.sum()})
    held = " and ".join(
        f"{float(f'{100 * own:.2g}'):g} % of the {name}" for name, own in totals.items()
    )
    count = f"{len(rest):,} more {'body' if len(rest) == 1 else 'bodies'}"
    return f"{count}, with {held}{count_flags(rest)}"
