"""Small random changes to good input, which reach deeper into a parser than noise does."""

import copy
import re

WORDS = [
    *(
        "",
        " ",
        "0",
        "-0",
        "-1",
        "1e999999999",
        "1e-999999999",
        "1E+400",
        "9" * 40,
        "9" * 5000,
        "0." + "0" * 60 + "1",
    ),
    *(
        "NaN",
        "Infinity",
        "1,234",
        "1.234,5",
        "(5)",
        "5-",
        "$",
        "€",
        "%",
        "1_0",
        "²",
        "٣",
        "½",
        "1 GiB",
        "e",
        ".",
    ),
    *("0001-01-01", "9999-12-31T23:59:59-23:59", "2026-02-30", "2026-03-29T02:30+99:99", "24:00", "31/12/99"),
    *(
        "\0",
        "\ufeff",
        "\u202e",
        "İ",
        '"',
        ",",
        ";",
        "\t",
        "\n",
        "\r",
        "[" * 2000,
        "{",
        "\\ud800",
        "total",
        "#N/A",
    ),
]
VALUES = [None, True, 0, -1, 10**30, 1.5, 1e308, 1e-308, [], {}, [[]], [None], {"": {}}, *WORDS]


def text(random, given):
    pieces = re.findall(r"\w+|\W", given) or [""]
    for _ in range(random.choice((1, 1, 2, 4))):
        start = random.randrange(len(pieces) + 1)
        end = start + random.choice((0, 1, 1, 1, 3, 20))
        copied = pieces[start:end] * random.choice((2, 50))
        pieces[start:end] = random.choice(
            ([], [random.choice(WORDS)], [random.choice(pieces or [""])], copied)
        )
    return "".join(pieces)


def data(random, given):
    changed = bytearray(given)
    for _ in range(random.choice((1, 1, 3))):
        start = random.randrange(len(changed) + 1)
        changed[start : start + random.choice((1, 1, 1, 8, 10**6))] = random.randbytes(
            random.choice((0, 1, 1))
        )
    return bytes(changed)


def document(random, given):
    """Replace, drop, rename or repeat a few values anywhere in a JSON document."""
    root = copy.deepcopy(given)
    for _ in range(random.choice((1, 1, 2, 3))):
        places = list(_places(root))
        if not places:
            break
        parent, key = random.choice(places)
        move = random.randrange(6)
        if move == 0:
            del parent[key]
        elif move == 1 and isinstance(parent, dict):
            parent[text(random, key)] = parent.pop(key)
        elif move == 1:
            parent.append(copy.deepcopy(parent[key]))
        elif move == 2 and isinstance(parent[key], str):
            parent[key] = text(random, parent[key])
        else:
            parent[key] = copy.deepcopy(random.choice(VALUES))
    return root


def _places(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _places(value[key])
