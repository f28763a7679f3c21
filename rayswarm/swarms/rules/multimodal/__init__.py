"""The rules that Yilmaz (2006) compares for finding many optima. Equation numbers are his."""
