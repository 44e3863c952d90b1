function yes = is_text(value)
yes = ischar(value) || (isa(value, 'string') && isscalar(value));
end
