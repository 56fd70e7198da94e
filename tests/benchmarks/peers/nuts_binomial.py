"""The area-level binomial posterior by NumPyro's NUTS. Usage: python nuts_binomial.py TABLE DRAWS"""

import json
import sys
import time

import jax
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import MCMC, NUTS

numpyro.set_host_device_count(2)
numpyro.enable_x64()
_, rate, size, x = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T
x, draws = (x - x.mean()) / x.std(), int(sys.argv[2])


def model():
    beta = numpyro.sample("beta", distributions.ImproperUniform(distributions.constraints.real, (), (2,)))
    sd = numpyro.sample("sd", distributions.HalfNormal(1))
    # Centred, which is the quicker form where the samples are this large.
    logit = numpyro.sample("logit", distributions.Normal(beta[0] + beta[1] * x, sd))
    numpyro.factor("survey", (size * (rate * logit - jax.nn.softplus(logit))).sum())


began = time.perf_counter()
sampler = MCMC(NUTS(model), num_warmup=500, num_samples=draws, num_chains=2, progress_bar=False)
sampler.run(jax.random.key(1))
rates = np.asarray(jax.nn.sigmoid(sampler.get_samples(group_by_chain=True)["logit"]))
seconds = time.perf_counter() - began
answers = np.column_stack([rates.mean((0, 1)), rates.std((0, 1))]).tolist()
ess = numpyro.diagnostics.effective_sample_size(rates).min()
print(json.dumps({"seconds": seconds, "answers": answers, "ess": ess}))
