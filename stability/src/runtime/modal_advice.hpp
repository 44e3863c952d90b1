#pragma once

#include <noisestab/stability/modal.hpp>

namespace noisestab::detail {

/// The norm of the modal design if that is estimated to be under a tenth of what `plain`, a design for the same one
/// plant, needs for `plain_target`. It is quick, proves nothing, and is no job.
[[nodiscard]] std::optional<double> far_smaller_modal_norm(const Design& plain, double plain_target,
                                                           const ModalOptions& options);

}  // namespace noisestab::detail
