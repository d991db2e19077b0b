"""Seeded damage to valid input, for the tests of parsers."""

import random
import re

_ODD_WORDS = (
    "", "0", "-1", "nan", "inf", "1e308", "-1e308", "1e-320", "9" * 30, "1,5", "25:61", "true", "false",
    "[]", "{}", '""', "'", '"', "(", ")", ",", ";", "\n", "\t", "é", "²", "٣", "ſ", "İ", "%", "-", "not",
    "0001-01-01", "9999-12-31",
)  # fmt: skip


_EXTREMES = ("0", "1", "-1", "0.001", "1e-9", "1e-29", "99", "100000", "1e14", "-1e14")


def with_other_numbers(samples, count, seed=0):
    """Copies with a few numbers replaced. More of these are still valid, and so reach the solver."""
    chance = random.Random(seed)
    for _ in range(count):
        parts = re.split(r"((?<![\w.:-])\d+(?:\.\d+)?(?![\w.:-]))", chance.choice(samples))
        for _ in range(chance.choice((1, 2, 3))):
            parts[chance.randrange(1, len(parts), 2)] = chance.choice(_EXTREMES)
        yield "".join(parts)


def mutations(samples, count, seed=0):
    """Copies of the samples, each with a word or two dropped, repeated, swapped or replaced."""
    chance = random.Random(seed)
    split = [re.findall(r"[\w.]+|\s+|.", sample) for sample in samples]
    for _ in range(count):
        words = list(chance.choice(split))
        for _ in range(chance.choice((1, 1, 2))):
            place = chance.choice([n for n, word in enumerate(words) if word.strip()] or [0])
            other = chance.choice(chance.choice(split))
            words[place] = chance.choice(
                (chance.choice(_ODD_WORDS), chance.choice(_ODD_WORDS), other, words[place] * 2)
            )
        yield "".join(words)
