function word = quoted(text)
%QUOTED One word for the shell, whatever it holds.
word = ['''', strrep(char(text), '''', '''\'''''), ''''];
end
