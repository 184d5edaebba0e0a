"""What every calibrator is made of."""
