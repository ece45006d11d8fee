"""Between items and layers: conversion, looks, history, and the tables beside them."""
