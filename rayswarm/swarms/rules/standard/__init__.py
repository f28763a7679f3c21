"""The rules of MPSO (Jordan, Helwig and Wanka, 2008) and PSO-DLP (Shen et al., 2016)."""
