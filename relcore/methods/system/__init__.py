"""`method: system`"""
