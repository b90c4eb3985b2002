"""design_sample"""
