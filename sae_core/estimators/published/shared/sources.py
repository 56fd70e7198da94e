"""The papers that the methods come from."""

BROWN = (
    "Brown, Chambers, Heady and Heasman (2001), Evaluation of small area estimation methods: "
    "an application to unemployment estimates from the UK LFS"
)
CHUNG = "Chung, Lee and Kim, Adjustment of unemployment estimates based on small area estimation in Korea"
KIM = "Kim, Park and Kim (2012), Small area estimation combining information from several sources"
KUBACKI = (
    "Kubacki, Application of Bayesian estimation methods for small domains in the Polish Labor Force Survey"
)
YOU = (
    "You (2008), An integrated modeling approach to unemployment rate estimation for sub-provincial "
    "areas of Canada"
)
