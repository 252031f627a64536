"""Pretrained networks. Only this folder imports torch, and only once a network is named."""
