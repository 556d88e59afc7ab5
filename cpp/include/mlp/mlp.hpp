// The whole public interface.
#pragma once

#include "mlp/blocks.hpp"
#include "mlp/builtins.hpp"
#include "mlp/curve.hpp"
#include "mlp/diffusion.hpp"
#include "mlp/errors.hpp"
#include "mlp/events.hpp"
#include "mlp/fit.hpp"
#include "mlp/function.hpp"
#include "mlp/guide.hpp"
#include "mlp/jumps.hpp"
#include "mlp/learn.hpp"
#include "mlp/method.hpp"
#include "mlp/problem.hpp"
#include "mlp/result.hpp"
#include "mlp/simulate.hpp"
#include "mlp/solve.hpp"
