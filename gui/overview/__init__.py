"""A plan's home screen: am I safe?"""
