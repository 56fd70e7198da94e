"""The two models of incomes that predict a census."""
