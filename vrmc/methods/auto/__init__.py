"""`method="auto"`: learn the integrand from a pilot, then combine what pays (chapter 15).

The estimate always comes from scrambled Sobol' nets. The pilot looks for five ways to help them:

- a rotation or an ordering of the inputs, so that the first few matter most (`frames`);
- order statistics in place of inputs that f treats alike (`symmetry`);
- a proposal: a shift along that rotation, or a mixture at the peaks (`vrmc.methods.adaptive`);
- line sampling across the jump of a step function (`boundary`, `lines`);
- controls with exact means, copied from the function itself (`copies`): a ridge, a radial curve
  or a quadratic (`shapes`), a sum or product of curves (`separable`, with `jumps`), or a tensor
  train (`tensor_train`).

It studies f as a function of uniforms or of normals, whichever is smoother (`ends`). Nothing is
assumed to work. Each idea is tried on a small sample (`trial`), and is kept only if it cuts the
variance by more than it costs (`selection`). `search` sets the order. Costs come from a fixed count
of operations and never from a clock, so a seed always gives the same result.

The final nets are scrambled afresh (`sampler`), so whatever the pilot chose, the estimate is
unbiased. The pilot's points cannot count, even when it finds nothing: to keep only the samples that
showed no peak would bias the mean. With nothing found, the result is that of most of one large net.
"""

from vrmc.methods.auto.method import Auto

__all__ = ["Auto"]
