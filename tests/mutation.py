"""Seeded damage to valid input, for the tests of parsers."""

import random
import re

_ODD_WORDS = (
    "", "0", "-1", "nan", "inf", "1e308", "-1e308", "1e-320", "9" * 30, "1,5", "25:61", "true", "false",
    "[]", "{}", '""', "'", '"', "(", ")", ",", ";", "\n", "\t", "é", "²", "٣", "ſ", "İ", "%", "-", "not",
    "0001-01-01", "9999-12-31",
)  # fmt: skip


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
