"""Total neutron and X-ray scattering functions."""
