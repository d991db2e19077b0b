"""`eps app`: a page on which an operator tries pumping rules. It has no hydraulics, findings or prices of its own.

    browser -> guard -> routes -> messages (typed) -> session -> trial (one edit) -> runs -> results_screen

`pumping`, `conditions`, `prices`, `scada` and `search` make the changes that a trial lists. The page is in
`static`. Nothing here is public: neither these modules nor the paths that the server answers.
"""
