"""topdown"""
