"""The Set-up page: the rig, edited in forms that are generated from its declarations."""
