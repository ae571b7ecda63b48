"""Draw the pictures in docs/images."""

from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from matplotlib.figure import Figure

import simconf as sc


def draw(folder):
    penguins, light = sc.datasets.load_penguins(), sc.datasets.load_morley()
    fit = smf.ols("breaks ~ wool * tension", sc.datasets.load_warpbreaks()).fit()
    pairs = sc.simultaneous(fit, "pairwise", factor="tension", by="wool")
    pairs.plot().savefig(folder / "forest.png", dpi=90)
    pairs.plot_letters().savefig(folder / "letters.png", dpi=90)

    means = {"placebo": 20, "10 mg": 20, "20 mg": 23, "40 mg": 24, "80 mg": 25}
    chances = sc.power(means, 6, 20, "control", alternative="larger")
    chances.plot(nobs=[5, *range(10, 101, 10)]).savefig(folder / "power.png", dpi=90)

    fit = smf.ols("bill_length_mm ~ species + sex", penguins).fit()
    sc.simultaneous(fit, "pairwise", factor="species").plot().savefig(folder / "front.png", dpi=90)

    adelie = penguins.query("species == 'Adelie'")
    model = sc.CommonMeanModel.from_formula("bill_length_mm + bill_depth_mm ~ island", adelie)
    model.fit().plot().savefig(folder / "common-mean.png", dpi=90)

    figure = Figure(figsize=(11, 7), layout="constrained")
    steps, band, runs, pilot = figure.subplots(2, 2).flat
    formula = "bill_length_mm + bill_depth_mm + flipper_length_mm ~ species * sex"
    sc.StepDownMANOVA.from_formula(formula, penguins).fit().test("species:sex").plot(steps)
    curve = smf.ols("body_mass_g ~ bs(flipper_length_mm, df=4)", penguins.dropna()).fit()
    grid = pd.DataFrame({"flipper_length_mm": np.linspace(172, 231, 100)})
    sc.simultaneous(curve, newdata=grid).plot_band("flipper_length_mm", ax=band)
    first = light[light["Run"] <= 5]
    design = sc.TwoStageDesign.from_formula("Speed ~ Expt", first, width=180, family="pairwise")
    design.plan().plot(runs)
    sc.SampleSize(sigma=5, width=3.578, n_pilot=10).plot(pilot)
    figure.savefig(folder / "gallery.png", dpi=80)


if __name__ == "__main__":
    draw(Path(__file__).parent / "images")
