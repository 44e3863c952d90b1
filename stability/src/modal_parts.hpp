#pragma once

#include <noisestab/stability/modal.hpp>

// The modal design for other parts of the library, and for the program's advice. None of this is a job, so it leaves
// the order of a run's checkpoint alone.

namespace noisestab::detail {

/// design_modal, on the calling thread's own account.
[[nodiscard]] ModalDesign find_modal_design(const LinearSde& plant, StabilizerKind kind, const ModalOptions& options);

/// The norm of the modal design if that is estimated to be under a tenth of what `plain`, a design for the same one
/// plant, needs for `plain_target`. It is quick, and proves nothing.
[[nodiscard]] std::optional<double> far_smaller_modal_norm(const Design& plain, double plain_target,
                                                           const ModalOptions& options);

}  // namespace noisestab::detail
