// Compiled once for each instruction set, with MLP_TARGET as its name. Nothing here may call a
// standard library function: its copy could be linked into code that runs on an older processor.
#include "kernels/arithmetic.hpp"
#include "kernels/compound.hpp"
#include "kernels/formulas.hpp"
#include "kernels/fused.hpp"
#include "kernels/kernels.hpp"
#include "kernels/mixing.hpp"
#include "kernels/network.hpp"
#include "kernels/product.hpp"
#include "kernels/slopes.hpp"
#include "kernels/square_root.hpp"
#include "kernels/timing.hpp"
#include "random/normals.hpp"

namespace mlp::detail {

namespace target = MLP_TARGET;

extern const Kernels MLP_TARGET_TABLE;
const Kernels MLP_TARGET_TABLE{
    MLP_TARGET_NAME,
    target::word_rows,
    target::net_words,
    target::normals,
    target::timing,
    target::fused_pass,
    target::read,
    target::read_slopes,
    target::multiply,
    target::outer,
    target::blend,
    target::split_noise,
    target::reflect_noise,
    target::euler,
    target::root_terms,
    target::root_latents,
    target::root_step,
    target::price_step,
    target::move_price,
    target::poisson,
    target::normal_sizes,
    target::exponential_sizes,
    target::declaration,
    target::formula,
    target::unary,
    target::network_inputs,
    target::network_forward,
    target::network_backward,
    target::network_gradient,
    target::extremes,
    target::update<double>,
    target::update<float>,
    target::dot,
    target::narrow,
    target::clip,
    target::all_finite,
    target::fold,
    target::tally,
    target::transpose,
};

}  // namespace mlp::detail
