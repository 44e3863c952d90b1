function [options, rest] = take_options(pairs, options)
%TAKE_OPTIONS Fills in OPTIONS from names and values. Other names go to REST, and are an error if nobody takes that.
usage = 'Options come as pairs of a name without dashes and a value, as in ''least'', true.';
rest = struct();
if mod(numel(pairs), 2) ~= 0
    error('noisestab:badInput', usage);
end
for k = 1:2:numel(pairs)
    name = pairs{k};
    if ~noisestab.internal.is_text(name) || ~isvarname(char(name))
        error('noisestab:badInput', usage);
    end
    name = lower(char(name));
    if isfield(options, name)
        options.(name) = pairs{k + 1};
    elseif nargout > 1
        rest.(name) = pairs{k + 1};
    else
        error('noisestab:badInput', 'There is no option "%s"; there are %s.', name, ...
            strjoin(fieldnames(options).', ', '));
    end
end
end
