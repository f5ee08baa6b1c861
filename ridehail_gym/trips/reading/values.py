"""Numbers and labels, however they are spelled. What cannot be read becomes null."""

import polars as pl

from ridehail_gym.support.errors import RideHailError

BLANKS = ["", "na", "n/a", "nan", "null", "none", "nat", "\\n", "-"]
# With the words that spreadsheets write in other languages.
TRUE = ["true", "yes", "t", "y", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "ja", "oui", "1"]
FALSE = ["false", "no", "f", "n", "falsch", "faux", "falso", "onwaar", "nein", "nee", "non", "0"]

# A number that only this decimal mark explains. 1,234 and 1.234 are explained by either.
_PROOF = {
    "point": r"\.(\d{1,2}|\d{4,})(\D|$)|(^|[^\d.,])(0?|\d{4,})\.\d|,\d{3}[.,]\d",
    "comma": r",(\d{1,2}|\d{4,})(\D|$)|(^|[^\d.,])(0?|\d{4,}),\d|\.\d{3}[.,]\d",
}
_CURRENCY = r"\s*(\p{L}{0,2}[\p{Sc}\ufffd元円]|\b[A-Z]{3}\b|\bkr\b\.?|\bzł)\s*"
_GROUPED = {"point": r"^-?\d{1,3}([, '’]\d{3})+(\.\d*)?$", "comma": r"^-?\d{1,3}([. '’]\d{3})+(,\d*)?$"}


def as_text(values: pl.Series) -> pl.Series:
    return (values.dt.total_seconds() if values.dtype == pl.Duration else values).cast(pl.String)


def tidy(values: pl.Series) -> pl.Series:
    """Lower-case text, with plain digits and no spaces around it."""
    text = as_text(values).str.normalize("NFKC").str.strip_chars(" \t\r\n\0").str.to_lowercase()
    return text.set(text.is_in(BLANKS).fill_null(False), None)


def labels(values: pl.Series) -> pl.Series:
    """Ids and categories as text, in which 7, 07 and 7.0 are the same."""
    text = tidy(values).str.replace(r"^0*(\d+?)([.,]0{1,2})?$", "$1")
    exponent = text.str.contains(r"^\d(\.\d+)?e\+\d+$").fill_null(False)
    if exponent.any():
        whole = text.cast(pl.Float64, strict=False).cast(pl.Int64, strict=False).cast(pl.String)
        text = whole.zip_with(exponent, text)
    return text


def decimal_mark(column: pl.Series) -> str | None:
    """The mark that a column's own values show, if they do."""
    if column.dtype != pl.String:
        return None
    proofs = {mark: column.str.contains(proof).sum() for mark, proof in _PROOF.items()}
    # Degrees have no thousands, though metres may.
    if (
        column.name.endswith(("_lat", "_lon"))
        and 2 * column.str.contains(r"[.,]\d{3}[.,]").sum() <= column.count()
    ):
        proofs = {"point": column.str.contains(r"\.").sum(), "comma": column.str.contains(",").sum()}
    return max(proofs, key=proofs.__getitem__) if any(proofs.values()) else None


def decimal_marks(table: str, sample: pl.DataFrame, separator: str | None) -> dict[str, str]:
    """The decimal mark of each text column of numbers: its own evidence, or else that of the others."""
    texts = [column for column in sample if column.dtype == pl.String]
    marks = {column.name: mark for column in texts if (mark := decimal_mark(column))}
    shared = set(marks.values())
    for column in (column for column in texts if column.name not in marks):
        unclear = column.filter(column.str.contains(r"\d[.,]\d{3}" if separator == ";" else r"\d,\d{3}"))
        if len(unclear) and len(shared) != 1:
            raise RideHailError(
                f"In {table}, {unclear[0]!r} may have a decimal mark or a thousands mark. "
                "Pass --decimal point or --decimal comma."
            )
        marks[column.name] = next(iter(shared)) if len(shared) == 1 else "point"
        # Among whole numbers, as in 987 and 1,234, a mark before three digits is one of thousands.
        if len(unclear) and 10 * column.str.contains(r"^\d{2,3}$").sum() > len(column):
            marks[column.name] = "point" if "," in unclear[0] else "comma"
    return marks


def numbers(values: pl.Series, decimal: str = "point", unit: str = "") -> pl.Series:
    """Finite numbers. `unit` is a pattern for the unit that may be written after each."""
    if values.dtype != pl.String and not values.dtype.is_numeric():
        values = values.cast(pl.String)
    if values.dtype != pl.String:
        found = values.cast(pl.Float64)
    else:
        simple = values
        if decimal == "comma":  # a point is then a thousands mark, which the careful way checks
            simple = values.str.replace(".", "_", literal=True).str.replace(",", ".", literal=True)
        found = simple.cast(pl.Float64, strict=False)
        if found.null_count() > values.null_count():
            failed = (found.is_null() & values.is_not_null()).arg_true()
            found = found.scatter(failed, _carefully(values.gather(failed), decimal, unit))
    return found if found.is_finite().all() else found.set(found.is_finite().not_().fill_null(False), None)


def numbers_with_either_mark(values: pl.Series) -> pl.Series:
    """For a first look at a column, before its decimal mark is known."""
    return numbers(values).fill_null(numbers(values, "comma"))


def money(values: pl.Series, decimal: str) -> pl.Series:
    """Numbers that may have a currency's sign or code on either side."""
    if values.dtype == pl.String and values.cast(pl.Float64, strict=False).count() < values.count():
        values = values.str.replace_all(_CURRENCY, "")
    return numbers(values, decimal)


def _carefully(values: pl.Series, decimal: str, unit: str) -> pl.Series:
    text = tidy(values).str.replace(f" ?({unit})$", "").str.replace("^[−–]", "-")
    text = text.str.replace(r"^\((.*)\)$", "-$1").str.replace("^(.*)-$", "-$1")
    grouping = "[, '’]" if decimal == "point" else "[. '’]"
    text = text.str.replace_all(grouping, "").zip_with(
        text.str.contains(_GROUPED[decimal]).fill_null(False), text
    )
    if decimal == "comma":
        text = text.str.replace(".", "_", literal=True).str.replace(",", ".", literal=True)
    return text.cast(pl.Float64, strict=False)
