"""The signal-in-space range error of BDS: broadcast orbits and clocks against precise ones.

The method is that of Wang, Zhai and Zhan, "Characterizing BDS signal-in-space performance from integrity
perspective". docs/orbits.md says where it departs from the paper.
"""
