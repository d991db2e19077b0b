"""What a SCADA tag probably measures. A suggestion is only ever shown: the user decides."""

from __future__ import annotations

import re

from scenarios.io.series.headings import BRACKETED, word_set, words
from scenarios.sensors import QUANTITIES, Sensor
from steady.network.network import Network

# In order of precedence. The short ones include instrument letters: FIT is a flow indicator and transmitter.
_WORDS = {
    "status": word_set("status state run running on onoff open s st"),
    "speed": word_set("speed spd vsd vfd"),
    "power": word_set("power kw"),
    "concentration": word_set("concentration conc chlorine cl cl2 fluoride residual ait"),
    "level": word_set("level lvl lev depth l lt lit li"),
    "flow": word_set("flow flw discharge f q ft fit fi"),
    "pressure": word_set("pressure press pres p pt pit pi"),
    "head": word_set("head hgl h"),
}
_KINDS = ("tank", "pump", "valve", "pipe", "junction", "reservoir")
_USUAL = {"tank": "level", "junction": "pressure", "reservoir": "head"}
_MOST_PARTS = 12


def suggest(tag: str, network: Network | None) -> str | None:
    """A name like "tank T1 level", if just one suits the tag. With a network, the ID must be one of its own."""
    plain = BRACKETED.sub(" ", tag).strip()
    parts = list(re.finditer(r"[^\W_]+", plain))[:_MOST_PARTS]
    found: dict[str, int] = {}
    for first, begin in enumerate(parts):
        for end in parts[first:]:
            name, rest = plain[begin.start() : end.end()], words(f"{plain[: begin.start()]} {plain[end.end() :]}")
            quantities = [quantity for quantity, known in _WORDS.items() if rest & known][:1]
            if network is None:
                kinds = [
                    kind for kind in ("tank", "node", "link") if quantities and quantities[0] in QUANTITIES[kind]
                ]
                if kinds and begin is end and re.search("[0-9]", name):
                    kind = "node" if kinds[0] == "tank" and quantities != ["level"] else kinds[0]
                    found[Sensor(kind, name, quantities[0]).name] = 0
                continue
            for kind in _KINDS:
                ids = [each for each in (name, name.upper(), name.lower()) if each in getattr(network, f"{kind}s")]
                quantity = quantities[0] if quantities else _USUAL.get(kind, "flow")
                if ids and quantity in QUANTITIES[kind] and (quantities or not rest - {kind}):
                    found[Sensor(kind, ids[0], quantity).name] = len(name) + 100 * (kind in rest)
    best = [name for name, score in found.items() if score == max(found.values())]
    return best[0] if len(best) == 1 else None
