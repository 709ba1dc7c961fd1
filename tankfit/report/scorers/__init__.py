"""Scorers: a CPR model as a workbook, an R function, a SAS program or a calculator, all from one description."""
