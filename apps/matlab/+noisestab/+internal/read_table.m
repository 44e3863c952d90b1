function columns = read_table(name)
%READ_TABLE The columns of one of the program's CSV files, as fields.
text = noisestab.internal.read_text(name);
names = strsplit(strtok(text, newline()), ',');
cells = regexp(text, '(?:"[^"]*")+[,\n]|[^,\n]*[,\n]', 'match');
cells = reshape(regexprep(cells(numel(names) + 1:end), '[,\n]$', '', 'once'), numel(names), []).';
columns = struct();
for k = 1:numel(names)
    if ismember(names{k}, {'system', 'verdict'})
        columns.(names{k}) = strrep(regexprep(cells(:, k), '^"(.*)"$', '$1'), '""', '"');
    else
        columns.(names{k}) = str2double(cells(:, k));
    end
end
end
