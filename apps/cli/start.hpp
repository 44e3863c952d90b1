#pragma once

namespace noisestab::app {

/// Sets up signals, the allocator and the default number of threads. It comes first in main.
void prepare_process();

}  // namespace noisestab::app
