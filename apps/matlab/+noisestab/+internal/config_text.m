function text = config_text(config, folder)
%CONFIG_TEXT A struct as TOML. Its matrices become files in FOLDER.
text = strjoin([entries(config, '', folder), {''}], newline());
end

function lines = entries(table, owner, folder)
if isfield(table, 'drift') && isa(table.drift, 'ss')
    table = with_model(table);
end
keys = fieldnames(table).';
lines = cellfun(@(key) [key, ' = ', entry(table.(key), key, owner, folder)], keys, 'UniformOutput', false);
end

function table = with_model(table)
model = table.drift;
if ~isct(model)
    error('noisestab:badInput', ...
        'The model is sampled, and noisestab studies continuous time. Convert it first, as with d2c.');
end
if ~exist('OCTAVE_VERSION', 'builtin') && ~isempty(model.InternalDelay)
    error('noisestab:badInput', 'The model has internal delays, which noisestab does not cover.');
end
[table.drift, ~, ~, ~, mass] = dssdata(model);
if isempty(mass) || isequal(mass, eye(size(mass, 1)))
    return
elseif isfield(table, 'mass')
    error('noisestab:badInput', 'The descriptor model has its own E; leave out mass.');
end
table.mass = mass;
end

function text = entry(value, key, owner, folder)
% A number, a vector and a matrix look alike here, so the key says which is meant.
matrices = {'drift', 'stiffness', 'damping', 'mass', 'correlation', 'additive', 'neutral', 'matrix', 'imag', ...
    'noise', 'couplings', 'matrices'};
lists = {'system', 'noise', 'couplings', 'matrices'};
vectors = {'gains', 'frequencies', 'moments'};
if strcmp(owner, 'parameters')
    [matrices, lists, vectors] = deal({});
elseif strcmp(owner, 'system')
    lists{end + 1} = 'driver';
elseif strcmp(owner, 'driver')
    matrices = [matrices, {'a', 'b', 'c', 'rates'}];
end
if isstruct(value) && (~isscalar(value) || ismember(key, lists))
    value = num2cell(value);
elseif ~iscell(value) && ismember(key, lists)
    value = {value};
end
if iscell(value)
    text = listed(cellfun(@(each) item(each, key, ismember(key, matrices), folder), value, 'UniformOutput', false));
elseif isnumeric(value) && ismember(key, vectors)
    text = numbers(value);
else
    text = item(value, key, ismember(key, matrices), folder);
end
end

function text = item(value, key, is_matrix, folder)
if isstruct(value)
    text = ['{', strjoin(entries(value, key, folder), ', '), '}'];
elseif iscell(value)
    text = listed(cellfun(@(each) item(each, key, is_matrix, folder), value, 'UniformOutput', false));
elseif is_matrix
    text = jsonencode(noisestab.internal.matrix_file(value, folder));
elseif noisestab.internal.is_text(value)
    text = jsonencode(char(value));
elseif islogical(value) && isscalar(value)
    text = mat2str(value);
elseif ~isnumeric(value) || ~isreal(value)
    error('noisestab:badInput', '%s must be real numbers or text, not a complex number or a %s.', key, class(value));
elseif isscalar(value)
    text = number(value);
elseif isvector(value)
    text = numbers(value);
else
    text = jsonencode(noisestab.internal.matrix_file(value, folder));
end
% JSON may escape a slash, and TOML may not.
if ~isstruct(value) && ~iscell(value)
    text = regexprep(text, '(\\\\)|\\(/)', '$1$2');
end
end

function text = number(value)
text = lower(sprintf('%.17g', value));
end

function text = numbers(values)
text = listed(arrayfun(@number, values, 'UniformOutput', false));
end

function text = listed(items)
text = ['[', strjoin(items(:).', ', '), ']'];
end
