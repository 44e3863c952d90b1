function [V, T] = hollow(matrices, varargin)
%HOLLOW An orthogonal or unitary V for which T = V'*A*V has equal diagonal entries.
%   [V, T] = noisestab.hollow(A)
%   [V, T] = noisestab.hollow({A, B}) gives a cell T. The option 'form' picks another form, such as 'symplectic'.
options = noisestab.internal.take_options(varargin, struct('form', 'hollow', 'threads', 0));
[folder, cleanup] = noisestab.internal.scratch_folder(); %#ok<ASGLU>
several = iscell(matrices);
if ~several
    matrices = {matrices};
end
files = cellfun(@(each) noisestab.internal.matrix_file(each, folder), matrices(:).', 'UniformOutput', false);
result = noisestab.internal.call_program([{'hollow'}, files, {'--form', options.form}], folder, '', options.threads);
V = result.matrices.V;
T = arrayfun(@(k) result.matrices.(sprintf('T%d', k)), 1:numel(files), 'UniformOutput', false);
if ~several
    T = T{1};
end
end
