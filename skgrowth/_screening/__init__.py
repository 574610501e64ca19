"""The screening of the target, which every model, wrapper and command shares.

``load`` screens readings on a grid, and ``long_term`` a block of long-term series. Both
mend what the data leave no doubt of, and warn of it. What is odd at the very end of a
series is kept, with a warning, since only later values can tell a fault from a change.
"""
