"""What scikit-learn's regressors share."""
