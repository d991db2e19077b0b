"""`eps app`: a page on which an operator tries pumping rules. It has no hydraulics, findings or prices of its own.

    browser -> guard -> server -> messages (typed) -> session -> trial (one edit) -> runs -> results_screen

`conditions`, `pumping`, `scada` and `search` make the changes that a trial lists. The page is in `static`.
"""
