"""Option pricing and calibration under the constant elasticity of variance model."""
