function value = parse_json(text)
%PARSE_JSON As jsondecode, which may miss the last bit of a number. A null is [], or NaN in a list of numbers.
value = take(regexp(text, '"[^"\\]*(?:\\.[^"\\]*)*"|[][{}]|[^][{}:,\s"]+', 'match'), 1);
end

function [value, at] = take(tokens, at)
token = tokens{at};
at = at + 1;
switch token(1)
    case '{'
        value = struct();
        while ~strcmp(tokens{at}, '}')
            key = matlab.lang.makeValidName(jsondecode(tokens{at}));
            [value.(key), at] = take(tokens, at + 1);
        end
        at = at + 1;
    case '['
        items = {};
        while ~strcmp(tokens{at}, ']')
            [items{end + 1}, at] = take(tokens, at); %#ok<AGROW>
        end
        at = at + 1;
        value = joined(items);
    case {'"', 't', 'f', 'n'}
        value = jsondecode(token);
    otherwise
        value = str2double(token);
end
end

function value = joined(items)
value = items;
if all(cellfun(@(each) isnumeric(each) && numel(each) <= 1, items))
    items(cellfun(@isempty, items)) = {NaN};
    value = [items{:}];
elseif all(cellfun(@(each) isstruct(each) && isscalar(each) && isequal(fieldnames(each), fieldnames(items{1})), items))
    value = [items{:}];
end
end
