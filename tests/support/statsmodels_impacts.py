"""The ex post model as a private script would have it: statsmodels, with a dummy for each event.

It shares no code with the product. Tables have a row a day and a column an hour.
"""

import pandas as pd
import statsmodels.api as sm


def cdh65_terms(temperature, hour):
    """Specification 6."""
    cdd = ((temperature.max(axis=1) + temperature.min(axis=1)) / 2 - 65).clip(lower=0)
    return {"cdh65": (temperature[hour] - 65).clip(lower=0), "cdd65": cdd, "lag_cdd65": cdd.shift()}


def design(load, weather_terms, days, hour, dummies):
    """`dummies` maps a term's name to its days. Events start at 14:00 or later."""
    terms = pd.DataFrame(weather_terms).loc[days].assign(intercept=1.0)
    terms["monday"], terms["friday"] = days.day_of_week == 0, days.day_of_week == 4
    for month in days.month.unique()[1:]:
        terms[f"month_{month}"] = days.month == month
    if hour >= 10:
        terms["morning_load"] = load.loc[days, :9].mean(axis=1)
    for name, own in dummies.items():
        terms[name] = days.isin(own)
    return terms.astype(float)


def fit(load, weather_terms, days, hour, dummies):
    return sm.OLS(load.loc[days, hour], design(load, weather_terms, days, hour, dummies)).fit()
