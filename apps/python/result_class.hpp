#pragma once

#include "bridge.hpp"
#include "summaries.hpp"

// Classes of values that can be read, printed and pickled. A pickle is a dict of properties by name, so a later release
// can add fields and still load it.

namespace noisestab::python {

/// "Name(field=value, ...)", with the sizes of what is too long to show.
[[nodiscard]] std::string fields_in_words(const py::object& self);
/// What `__reduce__` returns. pybind11's own serves only the protocols from 2 on, and aborts under the others.
[[nodiscard]] py::tuple reduced(const py::object& self);

template <class Result>
class ResultClass {
 public:
  /// Makes the value into which the stored fields are then set.
  using Start = Result (*)(const py::dict& state);

  ResultClass(
      py::module_& module, const char* name, const char* doc,
      Start start = [](const py::dict& /*state*/) { return Result{}; })
      : type_(module, name, doc) {
    type_.def("__repr__", &fields_in_words).def("__reduce__", &reduced);
    type_.def(py::pickle(
        [fields = fields_](const py::object& self) {
          py::dict state;
          for (const Stored& field : *fields) state[field.name] = self.attr(field.name);
          return state;
        },
        [fields = fields_, start](const py::dict& state) {
          Result result = start(state);
          for (const Stored& field : *fields) {
            if (field.set && state.contains(field.name)) field.set(result, state[field.name]);
          }
          return result;
        }));
    if constexpr (requires(const Result& result) { summary_of(result); })
      type_.def("__str__", [](const Result& result) { return summary_of(result); });
  }

  template <class Field>
  ResultClass& field(const char* name, Field Result::*member) {
    type_.def_readonly(name, member);
    fields_->push_back(
        {name, [member](Result& result, const py::object& value) { result.*member = value.cast<Field>(); }});
    return *this;
  }

  /// A property that is stored as it is shown. Without `set`, it is for the start to read. A leading underscore hides
  /// it.
  template <class Get>
  ResultClass& stored(const char* name, const Get& get, void (*set)(Result&, const py::object&) = nullptr) {
    fields_->push_back({name, set});
    return derived(name, get);
  }

  /// A property that follows from the stored ones.
  template <class Get>
  ResultClass& derived(const char* name, const Get& get) {
    type_.def_property_readonly(name, get, py::return_value_policy::copy);
    return *this;
  }

  template <class... Arguments>
  ResultClass& def(Arguments&&... arguments) {
    type_.def(std::forward<Arguments>(arguments)...);
    return *this;
  }

  template <class... Arguments>
  ResultClass& def_static(Arguments&&... arguments) {
    type_.def_static(std::forward<Arguments>(arguments)...);
    return *this;
  }

 private:
  struct Stored {
    const char* name;
    std::function<void(Result&, const py::object&)> set;
  };

  py::class_<Result> type_;
  std::shared_ptr<std::vector<Stored>> fields_ = std::make_shared<std::vector<Stored>>();
};

}  // namespace noisestab::python
