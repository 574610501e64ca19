"""From what a user passes to times, series, named inputs and a target.

``rows.read`` is the way in for every model, transformer, wrapper and command.
"""
