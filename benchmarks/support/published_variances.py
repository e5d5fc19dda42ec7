"""Asymptotic variances as three papers print them, with the distributions that they concern.

The entries are kept as text, since the digits shown say how precise each one is.
"""

from scipy import stats

DISTRIBUTIONS = {
    "normal": stats.norm(),
    "uniform": stats.uniform(),
    "laplace": stats.laplace(),
    "logistic": stats.logistic(),
    "lognormal": stats.lognorm(0.5),
    "t5": stats.t(5),
    **{f"power{shape}": stats.gennorm(shape) for shape in (1.5, 1.75, 3, 4, 6)},
    **{f"gamma{shape}": stats.gamma(shape) for shape in (1, 3, 4, 6)},
}

# Miettinen, Nordhausen, Oja and Taskinen (2014). The paper does not define its source MG, so that
# column and the third setting are left out. Its χ² on 8 degrees of freedom is gamma4.
ALPHAS = """
        lognormal uniform power4 t5    gamma1 gamma4 laplace power3 power6
pow3    8.39      0.43    2.70   inf   5      15     6       7.97   1.16
tanh    4.33      0.69    2.98   4.00  3.14   32.13  2.01    7.73   1.47
gaus    6.08      0.71    3.09   4.32  3.94   86.95  1.82    7.95   1.53
skew    1.58      inf     inf    inf   1      2.5    inf     inf    inf
lt0.6   0.55      1.67    8.89   20.63 0.08   1.23   11.49   24.92  4.05
rt0.6   3.28      1.67    8.89   20.63 2.33   5.92   11.49   24.92  4.05
bt0     4.55      0.60    2.82   7.61  3.31   16.85  3.00    7.57   1.35
bt0.2   4.52      0.58    2.80   7.72  3.26   16.4   3.13    7.58   1.33
bt0.4   4.44      0.53    2.77   8.06  3.11   15.25  3.43    7.63   1.27
bt0.6   4.36      0.45    2.72   8.66  2.95   13.79  3.87    7.79   1.20
bt0.8   4.37      0.37    2.73   9.55  2.87   12.45  4.43    8.15   1.13
bt1.0   4.51      0.29    2.82   10.74 3.04   11.51  5.13    8.79   1.09
bt1.2   4.85      0.20    3.04   12.38 3.47   11.15  5.97    9.87   1.09
bt1.4   5.41      0.12    3.49   14.18 3.96   11.52  6.99    11.63  1.18
bt1.6   6.12      0.05    4.38   16.51 4.52   12.72  8.23    14.54  1.45
optimal 0.50      -       2.70   4     -      1      -       7.57   1.07
"""
SETTINGS = """
                                 pow3  tanh  gaus   adaptive optimal
lognormal,power4,uniform,t5      36.16 30.06 31.26  16.18    -
gamma1,gamma4,laplace,normal     90.00 94.88 206.58 15.04    -
t5,power3,power6                 23.59 16.90 17.75  15.37    15.27
"""

# Miettinen, Nordhausen, Oja, Taskinen and Virta (2017): the efficiency of the squared symmetric
# variant over the other two, with pow3 above the diagonal and tanh below it.
EFFICIENCIES = {
    "symmetric": """
          laplace power1.5 power1.75 normal power3 power4 uniform gamma1 gamma3 gamma6
laplace   1       0.87     0.96      1.10   0.79   0.74   0.70    0.84   1.00   0.94
power1.5  1.05    1        1.02      1.46   0.87   1.05   1.61    0.87   0.84   0.95
power1.75 1.21    1.10     1         1.72   1.53   2.21   3.75    0.95   0.93   0.92
normal    1.50    1.79     1.90      -      3.09   3.85   5.49    1.03   1.13   1.25
power3    0.91    0.99     1.29      2.23   1      1.23   1.45    0.86   0.74   0.77
power4    0.85    1.13     1.55      2.32   1.05   1      1.13    0.81   0.71   0.86
uniform   0.87    1.46     1.90      2.45   1.24   1.08   1       0.76   0.74   1.20
gamma1    0.97    0.94     1.12      1.43   0.82   0.74   0.76    1      0.84   0.87
gamma3    1.15    0.93     0.97      1.67   0.85   1.18   1.39    1.07   1      0.93
gamma6    1.27    1.10     0.92      1.79   1.16   1.70   1.91    1.18   1.06   1
""",
    "deflation": """
          laplace power1.5 power1.75 normal power3 power4 uniform gamma1 gamma3 gamma6
laplace   2       1.12     1.02      1      1.07   1.15   1.34    1.46   1.53   1.18
power1.5  1.16    2        1.02      1      0.87   0.55   0.40    1.03   1.26   1.89
power1.75 1.03    1.21     2         1      0.90   0.83   0.81    1.00   1.04   1.15
normal    1       1        1         -      1      1      1       1      1      1
power3    1.19    2.44     1.12      1      2      1.13   1.01    1.02   1.17   1.72
power4    1.42    1.17     1.04      1      1.42   2      1.23    1.04   1.35   2.60
uniform   2.24    1.02     1.01      1      1.14   1.34   2       1.08   1.83   0.21
gamma1    2.32    1.18     1.03      1      1.19   1.74   2.24    2      1.20   1.05
gamma3    1.12    2.29     1.24      1      2.54   0.81   0.81    1.17   2      1.39
gamma6    1.04    1.15     1.91      1      0.94   0.93   0.94    1.05   1.29   2
""",
}

# Miettinen, Taskinen, Nordhausen and Oja (2015). FastICA is with pow3.
FOURTH_MOMENTS = """
                  deflation symmetric fobi  jade
gamma1,gamma1     11.00     5.50      inf   5.50
gamma1,logistic   11.00     8.52      19.18 10.22
gamma1,uniform    11.00     7.69      7.69  10.17
gamma1,power4     11.00     8.63      8.63  10.61
gamma1,normal     11.00     11.33     11.33 11.00
logistic,logistic 31.86     15.93     inf   15.93
logistic,uniform  31.86     8.43      8.43  8.43
logistic,power4   31.86     12.38     12.38 15.63
logistic,normal   31.86     40.19     40.19 31.86
uniform,uniform   1.86      0.93      inf   0.93
uniform,power4    1.86      1.80      40.63 1.50
uniform,normal    1.86      10.19     10.19 1.86
power4,power4     6.39      3.20      inf   3.20
power4,normal     6.39      34.61     34.61 6.39
"""


def cells(table: str) -> list[tuple[str, str, str]]:
    """The row, the column and the text of each entry that the paper gives."""
    columns, *rows = (line.split() for line in table.strip().splitlines())
    return [
        (row, column, text)
        for row, *texts in rows
        for column, text in zip(columns, texts, strict=True)
        if text != "-"
    ]
