"""How the fatigue life of a wire falls with its length, from the flaws that it holds."""

from scipy import stats

from bayeslife import flaws

# Illustrative values, in MPa and metres.
law = flaws.CrackGrowth(
    growth_scale=1e-4, exponent=2, fatigue_toughness=100, threshold=3, fracture_toughness=60
)
print(f"A 1 mm flaw lasts {law.life(0.001, stress_range=100, stress_ratio=0.5):,.0f} cycles.")

for length in (1, 10, 100):
    wires = law.simulate(
        stats.lognorm(0.4, scale=3e-4),
        stress_range=100,
        stress_ratio=0.5,
        length=length,
        flaws_per_length=2,
        toughness_between=stats.lognorm(0.05),
        toughness_along=stats.rayleigh(loc=0.85, scale=0.12),
        cell_size=0.001,
        specimens=4000,
        seed=1,
    )
    life, lower, upper = wires.life_quantile(0.05)
    print(
        f"{length:>3} m: 5% fail by {life:,.0f} cycles (Monte Carlo: {lower:,.0f} to {upper:,.0f})."
    )

needed = flaws.specimen_reliability(0.999, length=100, specimen_length=1)
print(f"For 0.999 over 100 m, a 1 m specimen needs a reliability of {needed:.6f}.")
