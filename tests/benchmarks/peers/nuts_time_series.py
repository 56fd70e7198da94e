"""The time series posterior by NumPyro's NUTS. Usage: python nuts_time_series.py TABLE MODEL DRAWS"""

import json
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from numpyro import distributions
from numpyro.infer import MCMC, NUTS, init_to_value
from scipy.linalg import toeplitz

numpyro.set_host_device_count(2)
numpyro.enable_x64()
table, published, draws = pd.read_csv(sys.argv[1]), sys.argv[2] == "you_2008", int(sys.argv[3])
y, se, x = (
    table.pivot(index="area", columns="month", values=c).to_numpy()
    for c in ("estimate", "se", "benefit_rate")
)
x = (np.log(x) - np.log(x).mean()) / np.log(x).std()
design_factor = np.mean(se**2 / y / (1 - y), 1, keepdims=True)
inverse_correlation = np.linalg.inv(toeplitz([1, 0.48, 0.31, 0.21, 0.16, 0.11]))
shapes = {"lasting": y.shape if published else (len(y), 1), "steps": y.shape}


def model():
    level, slope = 0.3 * numpyro.sample(
        "beta", distributions.ImproperUniform(distributions.constraints.real, (), (2,))
    )
    effects = {}
    for name, shape in shapes.items():
        prior = distributions.Gamma(1e-4, 1e-4) if published else distributions.Uniform(0, 6)
        sd = numpyro.sample(f"{name} scale", prior) ** (-0.5 if published else 1)
        effects[name] = sd * numpyro.sample(name, distributions.Normal().expand(shape))
    log_rate = np.log(y.mean()) + level + slope * x + effects["lasting"] + effects["steps"].cumsum(1)
    rate = numpyro.deterministic("rate", jnp.exp(log_rate))
    variance = design_factor * rate * (1 - rate)
    error = (y - rate) / jnp.sqrt(variance)
    numpyro.factor("survey", -(jnp.log(variance) + error * (error @ inverse_correlation)).sum() / 2)


start = {"beta": np.zeros(2)} | {name: np.zeros(shape) for name, shape in shapes.items()}
start |= {f"{name} scale": 50.0 if published else 0.09 for name in shapes}
began = time.perf_counter()
kernel = NUTS(model, init_strategy=init_to_value(values=start))
sampler = MCMC(kernel, num_warmup=1000, num_samples=draws, num_chains=2, progress_bar=False)
sampler.run(jax.random.key(1))
rates = np.asarray(sampler.get_samples(group_by_chain=True)["rate"]).reshape(2, draws, -1)
seconds = time.perf_counter() - began
answers = np.column_stack([rates.mean((0, 1)), rates.std((0, 1))]).tolist()
ess = numpyro.diagnostics.effective_sample_size(rates).min()
print(json.dumps({"seconds": seconds, "answers": answers, "ess": ess}))
