"""Tunes a cellular network's antennas for coverage and capacity.

The only public modules are `ccod.plugin_api` and `ccod.plugin_api.testing`. Every other module,
and every module of the built-in plugins, is private and may change in any release.
"""
