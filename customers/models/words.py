"""Finding rows by the words in their text, with an index and no Postgres extension."""

import re
import unicodedata

from django.contrib.postgres.search import SearchQuery, SearchVector, SearchVectorExact
from django.db.models import F, Func, TextField, Value
from django.db.models.functions import Left

_ACCENTED = "àáâãäåāăąçćčďèéêëēėęěğìíîïīįľńňñòóôõöőřśšşșťţțùúûüūůűýÿźżž"
_BARE = "".join(unicodedata.normalize("NFD", letter)[0] for letter in _ACCENTED)
# Postgres would keep an address, a path or a decimal whole, and a later part of it could not be found.
_JOINERS = "-_.@/:+~<>&’–"
# Capitals are listed too, since a database in the C locale lowers only ASCII.
_FROM = f"{_ACCENTED}{_ACCENTED.upper()}øØłŁđĐıİ"
_TO = f"{_BARE}{_BARE}oollddii"
_BETWEEN_WORDS = re.compile(r"[\s\x00-/:-@\[-`{-\x7f’–]+")
_MOST_LETTERS, _MOST_WORDS = 1000, 12

CUSTOMER_TEXT = ("name", "external_id", "email")


def words_of(*fields: str) -> SearchVector:
    """What an index holds: the fields' words, without case or accents."""
    # The keywords are in a migration's order. In any other, Django takes it for a changed index.
    text = Func(
        *map(F, fields), arg_joiner=" || ' ' || ", output_field=TextField(), template="%(expressions)s"
    )
    spaced = _translated(Left(text, _MOST_LETTERS), _FROM + _JOINERS, _TO + " " * len(_JOINERS))
    return SearchVector(spaced, config="simple")


def has_words(fields: tuple[str, ...], text: str, *, whole: bool = False) -> SearchVectorExact:
    """A filter for rows in which each word of `text` begins a word. It needs an index on `words_of(*fields)`.

    With `whole`, only the last may be cut short, and not below three letters. That is for long tables,
    where the index would have to list every row that has a beginning such as "inv".
    """
    words = [word for word in _BETWEEN_WORDS.split(unicodedata.normalize("NFC", text)) if word][:_MOST_WORDS]
    terms = [
        f"'{word}'" if whole and (place < len(words) or len(word) < 3) else f"'{word}':*"
        for place, word in enumerate(words, 1)
    ]
    asked = _translated(Value(" & ".join(terms)), _FROM, _TO)
    return SearchVectorExact(words_of(*fields), SearchQuery(asked, config="simple", search_type="raw"))


def _translated(text: Func | Value, letters: str, into: str) -> Func:
    return Func(text, Value(letters), Value(into), function="translate", output_field=TextField())
