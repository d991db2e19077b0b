"""[[accepted]]: findings that are known, and need no more attention."""

from __future__ import annotations

from controls.text.values import find_element
from scenarios.data import ACCEPTABLE_KINDS, Accepted
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.fields import Names, Text, TomlTable, keyword


class AcceptedTable(TomlTable):
    kind: Names
    reason: Text = None
    elements: Names = None


def apply_accepted(tables: object, draft: Draft) -> None:
    for index, table in draft.listed(tables):
        with draft.at(index):
            given = draft.parse(AcceptedTable, table)
            with draft.inside("kind"):
                kinds = [keyword(word, ACCEPTABLE_KINDS) for word in given.kind or [""]]
            for kind in kinds:
                with draft.inside("elements"):
                    if given.elements is not None and not given.elements:
                        raise refusal("the list of elements is empty", "Name some, or leave it out to accept all.")
                    found = [
                        find_element(ACCEPTABLE_KINDS[kind], name, draft.network) for name in given.elements or ()
                    ]
                names = tuple(dict.fromkeys(element.id for element in found))
                new = Accepted(kind, (given.reason or "").strip() or "known exception", names)
                draft.update(accepted=(*draft.scenario.accepted, new))
                draft.origins[f"accepted {kind}"] = draft.key
