"""When an alert sounds, repeats and clears.

`measured`, `expected` and `health` say what holds, `board` decides what sounds, and `rules` runs
them in order. The kinds of alert are in `edge/_terms/kinds.py`.
"""
